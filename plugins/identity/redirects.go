package identity

import (
	"cmp"
	"maps"
	"net"
	"net/url"
	"slices"
	"strings"

	"sigs.k8s.io/json"

	"github.com/usher-admission/usher/sdk/jsontree"
)

const (
	annotationPrefix = "serviceaccounts.openshift.io/oauth-"
	wantChallenges   = annotationPrefix + "want-challenges"
	uriPrefix        = annotationPrefix + "redirecturi."
	referencePrefix  = annotationPrefix + "redirectreference."

	referenceSample = `{"kind":"OAuthRedirectReference","apiVersion":"v1","reference":{"kind":"Route","name":"NAME"}}`
)

// redirect is the pair of annotations that share a name, either of which may be
// missing, and what comes of them.
type redirect struct {
	name           string
	uri, reference jsontree.Value
	uris           []string
	// pending says that the Route's host is for a router to choose.
	pending  bool
	findings []finding
}

func (in *inspection) serviceAccount(object jsontree.Value) { in.redirects(object) }

// redirects also reports whether the account is meant to be an OAuth client.
func (in *inspection) redirects(object jsontree.Value) (redirects []*redirect, isClient bool) {
	annotations := object.At("metadata", "annotations")
	byName := map[string]*redirect{}
	named := func(name string) *redirect {
		byName[name] = cmp.Or(byName[name], &redirect{name: name})
		return byName[name]
	}
	for key, field := range annotations.Members() {
		if !strings.HasPrefix(key, annotationPrefix) {
			continue
		}
		isClient = isClient || key != wantChallenges || !field.Is("false")
		if !in.hasKind(in.RedirectAnnotations, field, jsontree.String) {
			continue
		}
		if name, ok := strings.CutPrefix(key, uriPrefix); ok && name != "" {
			named(name).uri = field
		} else if name, ok := strings.CutPrefix(key, referencePrefix); ok && name != "" {
			named(name).reference = field
		} else if key != wantChallenges {
			in.report(in.RedirectAnnotations, field, "is unknown; use oauth-redirecturi.NAME, oauth-redirectreference.NAME or oauth-want-challenges")
		} else if !field.Is("true") && !field.Is("false") {
			in.report(in.RedirectAnnotations, field, `is %.40q; it must be "true" or "false"`, field.String())
		}
	}
	if isClient && len(byName) == 0 {
		in.report(in.RedirectTargets, annotations, "give no redirect URI, so every login would fail; add %sNAME or %sNAME", uriPrefix, referencePrefix)
	}
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		r, earlier := byName[name], len(in.findings)
		in.resolve(r)
		r.findings, redirects = in.findings[earlier:], append(redirects, r)
	}
	return redirects, isClient
}

func (in *inspection) resolve(r *redirect) {
	override, err := url.Parse(r.uri.String())
	switch {
	case !r.reference.Exists() && (err != nil || override.Scheme == "" || override.Hostname() == ""):
		in.report(in.RedirectAnnotations, r.uri, "must be an absolute URI, such as https://app.example/callback, unless there is an oauth-redirectreference.%s for it to override", r.name)
		return
	case err != nil || override.Opaque != "":
		in.report(in.RedirectAnnotations, r.uri, "must be a part of SCHEME://HOST:PORT/PATH, such as https://, //app.example, //:8000 or callback")
		return
	case !r.reference.Exists():
		r.uris = []string{merge(url.URL{}, override)}
		return
	}
	if name := in.routeName(r.reference); name != "" {
		for _, base := range in.routeURIs(r, name) {
			if uri := merge(base, override); !slices.Contains(r.uris, uri) {
				r.uris = append(r.uris, uri)
			}
		}
	}
}

// merge replaces the parts of base that override has. Nothing else of it counts.
func merge(base url.URL, override *url.URL) string {
	base.Scheme, base.Path = cmp.Or(override.Scheme, base.Scheme), cmp.Or(override.Path, base.Path)
	if override.Hostname() != "" {
		base.Host = override.Host
	} else if override.Port() != "" {
		base.Host = net.JoinHostPort(base.Host, override.Port())
	}
	return base.String()
}

// routeName reads an OAuthRedirectReference, or reports it and returns "".
func (in *inspection) routeName(field jsontree.Value) string {
	var parsed struct {
		Kind       string `json:"kind"`
		APIVersion string `json:"apiVersion"`
		Reference  struct {
			Group string `json:"group"`
			Kind  string `json:"kind"`
			Name  string `json:"name"`
		} `json:"reference"`
	}
	check, err := in.RedirectAnnotations, json.UnmarshalCaseSensitivePreserveInts([]byte(field.String()), &parsed)
	switch ref := parsed.Reference; {
	case err != nil:
		in.report(check, field, "is not JSON of the form %s", referenceSample)
	case parsed.Kind != "OAuthRedirectReference":
		in.report(check, field, "kind is %.40q; it must be OAuthRedirectReference", parsed.Kind)
	case parsed.APIVersion != "v1" && parsed.APIVersion != oauthGroup+"/v1":
		in.report(check, field, "apiVersion is %.40q; it must be v1", parsed.APIVersion)
	case ref.Kind != routeKind.Kind:
		in.report(check, field, "reference.kind is %.40q; it must be Route", ref.Kind)
	case ref.Group != "" && ref.Group != routeGroup:
		in.report(check, field, "reference.group is %.40q; it must be empty or %s", ref.Group, routeGroup)
	case ref.Name == "":
		in.report(check, field, "reference.name is required")
	default:
		return ref.Name
	}
	return ""
}
