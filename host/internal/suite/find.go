package suite

import (
	"bytes"
	"regexp"

	"github.com/usher-admission/usher/host/internal/manifest"
	"github.com/usher-admission/usher/host/internal/policy"
)

var mentionsCases = regexp.MustCompile(`(?i)\b(cases["']?\s*:|kind["']?\s*:\s*["']?suite)`)

// find returns the suites under paths, and the policies that lie there. A broken
// file is an error only if it may be a suite, since folders hold templates too.
func find(paths []string) (suites []*suite, policies []manifest.Document, err error) {
	files, err := manifest.Files(paths)
	if err != nil {
		return nil, nil, err
	}
	var errs []error
	for _, file := range files {
		name, data, err := file.Content(nil)
		if err != nil {
			errs = append(errs, err)
			continue
		}
		documents, err := manifest.ParseValues(name, data)
		if err != nil && (!file.InFolder || mentionsCases.Match(bytes.ReplaceAll(data, []byte{0}, nil))) {
			errs = append(errs, err)
		}
		for position, d := range documents {
			if d.Kind == policy.Kind {
				policies = append(policies, d)
			} else if meantAsSuite(d) {
				suites = append(suites, newSuite(d, position))
			}
		}
	}
	return suites, policies, manifest.Join(errs...)
}

// meantAsSuite casts wide, because a suite that is passed over fails no case.
func meantAsSuite(d manifest.Document) bool {
	if d.Kind.APIVersion == policy.SuiteKind.APIVersion && manifest.Nearest(d.Kind.Kind, []string{policy.Kind.Kind}) == "" {
		return true
	}
	for _, c := range d.Root.Get("cases").Items() {
		if c.Get("expect").Present() && (c.Get("object").Present() || c.Get("review").Present()) {
			return true
		}
	}
	return d.Kind.Kind == policy.SuiteKind.Kind && d.Root.Get("cases").Present()
}
