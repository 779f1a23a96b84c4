package policy

import (
	"bytes"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/internal/manifest"
)

// SuiteKind is the other kind of usher's API group, which `usher test` runs.
var SuiteKind = admission.Kind{APIVersion: Kind.APIVersion, Kind: "Suite"}

// IsSuite reports whether a kind is that of a suite, of this version or another.
func IsSuite(kind admission.Kind) bool {
	return kind.Kind == SuiteKind.Kind && path.Dir(kind.APIVersion) == path.Dir(SuiteKind.APIVersion)
}

// ReadFiles returns the checked policies in files and folders. Each webhook of a
// Mutating- or ValidatingWebhookConfiguration becomes a policy too.
//
// Other objects are passed over, so that suites and manifests can sit beside a
// policy. What only looks like a policy is an error, and so is a path without
// any: a policy that silently does not run admits everything.
func ReadFiles(paths []string) ([]*Policy, error) {
	files, err := manifest.Files(paths)
	if err != nil {
		return nil, err
	}
	var documents []manifest.Document
	var errs []error
	barren := slices.Clone(paths)
	for _, file := range files { // each is read once, since it may be a pipe
		found, err := file.Read(nil)
		if documents, errs = append(documents, found...), append(errs, err); slices.ContainsFunc(found, Defines) {
			barren = slices.DeleteFunc(barren, file.IsUnder)
		}
	}
	if err := manifest.Join(errs...); err != nil {
		return nil, err
	}
	if len(barren) > 0 {
		return nil, &manifest.Error{File: barren[0], Message: fmt.Sprintf("no policy here; one starts with apiVersion: %s and kind: %s", Kind.APIVersion, Kind.Kind)}
	}
	return FromDocuments(documents)
}

// FromDocuments returns the checked policies among documents; see ReadFiles.
func FromDocuments(documents []manifest.Document) ([]*Policy, error) {
	var policies []*Policy
	var webhooks []convertedWebhook
	var errs []error
	for _, d := range documents {
		switch {
		case d.Kind == Kind:
			p, err := decode(d)
			if errs = append(errs, err); err == nil {
				policies = append(policies, p)
			}
		case isWebhookConfiguration(d):
			converted, err := convertWebhooks(d)
			webhooks, errs = append(webhooks, converted...), append(errs, err)
		default:
			errs = append(errs, nearMiss(d))
		}
	}
	policies = append(policies, nameAndOrder(webhooks)...)
	if err := manifest.Join(append(errs, checkUnique(policies))...); err != nil {
		return nil, err
	}
	return policies, nil
}

// Decode reads and checks a custom resource. Errors name the field.
func Decode(json []byte) (*Policy, error) {
	d, err := manifest.FromJSON(json)
	if err != nil {
		return nil, err
	}
	if d.Kind != Kind {
		return nil, fmt.Errorf("expected a %s, not %.100q", Kind, d.Kind.String())
	}
	return decode(d)
}

// Defines reports whether a document is a policy, or is meant to be one.
func Defines(d manifest.Document) bool {
	return d.Kind == Kind || isWebhookConfiguration(d) || nearMiss(d) != nil
}

var mentionsPolicy = regexp.MustCompile(`(?i)\bmodule["']?\s*:|\bkind["']?\s*:\s*["']?(policy|\w+WebhookConfiguration)`)

// MayBeIn reports whether a file's content may define a policy, even if it is
// too broken to be read.
func MayBeIn(content []byte) bool {
	return mentionsPolicy.Match(bytes.ReplaceAll(content, []byte{0}, nil)) // zeros are UTF-16's
}

func decode(d manifest.Document) (*Policy, error) {
	p := new(Policy)
	if err := manifest.Decode(d, p); err != nil {
		return nil, err
	}
	if string(p.Spec.Settings) == "null" {
		p.Spec.Settings = nil
	}
	if d.File != "" {
		p.Origin = Origin{File: d.File, Line: d.Line, LineOf: d.LineOf}
	}
	c := checker{document: d}
	c.name("metadata.name", p.Name)
	c.spec(&p.Spec)
	if err := manifest.Join(c.errs...); err != nil {
		return nil, err
	}
	return p, nil
}

// nearMiss returns an error if a document of another type was surely meant for usher.
func nearMiss(d manifest.Document) error {
	group, _, _ := strings.Cut(d.Kind.APIVersion, "/")
	ownGroup := manifest.Nearest(group, []string{"usher.dev", "usher.io", "usher"}) != ""
	ownKinds := []string{Kind.Kind, SuiteKind.Kind}
	likeKind := manifest.Nearest(d.Kind.Kind, ownKinds)
	module := d.Root.At("spec", "module")
	hasModule := false
	for _, source := range moduleSources {
		hasModule = hasModule || module.Get(source).Present()
	}
	switch {
	case IsSuite(d.Kind):
		return nil
	case ownGroup && d.Kind.Kind != Kind.Kind && d.Kind.Kind != SuiteKind.Kind:
		return d.Errorf("kind", "unknown kind %.80q; %s", d.Kind.Kind, manifest.Choices(d.Kind.Kind, ownKinds))
	case ownGroup || hasModule && likeKind == Kind.Kind:
		return d.Errorf("apiVersion", "is %.80q, but this usher reads %s", d.Kind.APIVersion, Kind.APIVersion)
	}
	if like := manifest.Nearest(d.Kind.Kind, webhookKinds); like != "" {
		return d.Errorf("kind", "a webhook configuration needs apiVersion: %s and kind: %s", webhookAPIVersion, like)
	}
	return nil
}

func checkUnique(policies []*Policy) error {
	var errs []error
	first := map[string]Origin{}
	for _, p := range policies {
		if earlier, repeated := first[p.Name]; repeated {
			errs = append(errs, &manifest.Error{
				File: p.Origin.File, Line: p.Origin.LineOf("metadata.name"), Field: "metadata.name",
				Message: fmt.Sprintf("policy %q is already defined at %s:%d", p.Name, earlier.File, earlier.Line),
			})
			continue
		}
		first[p.Name] = p.Origin
	}
	return manifest.Join(errs...)
}
