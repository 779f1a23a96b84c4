package identity

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/admissiontest"
)

func account(annotations ...string) string {
	return "{apiVersion: v1, kind: ServiceAccount, metadata: {name: app, namespace: ci, annotations: {" + strings.Join(annotations, ", ") + "}}}"
}

func annotation(key, value string) string { return fmt.Sprintf("%q: %q", annotationPrefix+key, value) }

func reference(name, route string) string {
	return annotation("redirectreference."+name, strings.Replace(referenceSample, "NAME", route, 1))
}

func route(name, fields string) string {
	return "{apiVersion: route.openshift.io/v1, kind: Route, metadata: {name: " + name + ", namespace: ci}, " + fields + "}"
}

var routes = []string{
	route("web", "spec: {host: web.example}"),
	route("shards", "spec: {path: /app, tls: {}}, status: {ingress: [{host: a.example}, {host: b.example}, {host: c.example, conditions: [{type: Admitted, status: 'False'}]}]}"),
	route("refused", "spec: {host: x.example}, status: {ingress: [{host: x.example, conditions: [{type: Admitted, status: 'False'}]}]}"),
	route("new", "spec: {}"),
}

func at(key string) string { return "metadata.annotations[" + annotationPrefix + key + "]: " }

func TestRedirectAnnotations(t *testing.T) {
	spoiled := func(old, replacement string) string {
		return account(annotation("redirectreference.a", strings.Replace(referenceSample, old, replacement, 1)))
	}
	inReference := at("redirectreference.a")
	missing := inReference + `Route "gone" does not exist in namespace "ci", so it gives no redirect URI; create it, or correct the name`
	run(t, []check{
		{name: "an ordinary account", object: account("team: shop")},
		{name: "no challenges wanted", object: account(annotation("want-challenges", "false"))},
		{name: "a whole client", state: routes, object: account(reference("a", "web"), annotation("redirecturi.b", "https://b.example"), annotation("want-challenges", "true"))},
		{name: "the Route's group", state: routes, object: spoiled(`"name":"NAME"`, `"name":"web","group":"route.openshift.io"`)},
		{name: "a Route with no host yet", state: routes, object: account(reference("a", "new"))},
		{name: "no URI at all", object: account(annotation("want-challenges", "true")), want: says(
			"warning: metadata.annotations: give no redirect URI, so every login would fail; add " + uriPrefix + "NAME or " + referencePrefix + "NAME")},
		{name: "bad challenges and a misspelt key", state: routes, object: account(reference("a", "web"), annotation("want-challenges", "yes"), annotation("redirecturl.a", "x")), want: says(
			at("redirecturl.a")+"is unknown; use oauth-redirecturi.NAME, oauth-redirectreference.NAME or oauth-want-challenges",
			at("want-challenges")+`is "yes"; it must be "true" or "false"`)},
		{name: "a part of a URI alone", object: account(annotation("redirecturi.a", "//:8000")), want: says(
			at("redirecturi.a") + notAbsolute + ", unless there is an oauth-redirectreference.a for it to override")},
		{name: "a bad override", state: routes, object: account(reference("a", "web"), annotation("redirecturi.a", "host:8000")), want: says(
			at("redirecturi.a") + "must be a part of SCHEME://HOST:PORT/PATH, such as https://, //app.example, //:8000 or callback")},
		{name: "not JSON", object: spoiled("{", ""), want: says(inReference + "is not JSON of the form " + referenceSample)},
		{name: "another kind", object: spoiled("OAuthRedirectReference", "Route"), want: says(inReference + `kind is "Route"; it must be OAuthRedirectReference`)},
		{name: "another version", object: spoiled("v1", "v2"), want: says(inReference + `apiVersion is "v2"; it must be v1`)},
		{name: "another target", object: spoiled(`"Route"`, `"route"`), want: says(inReference + `reference.kind is "route"; it must be Route`)},
		{name: "another group", object: spoiled(`"name"`, `"group":"apps","name"`), want: says(inReference + `reference.group is "apps"; it must be empty or route.openshift.io`)},
		{name: "no name", object: spoiled("NAME", ""), want: says(inReference + "reference.name is required")},
		{name: "a missing Route", state: routes, object: account(reference("a", "gone")), want: says("warning: " + missing)},
		{name: "a missing Route, denied", settings: `{"redirectTargets":"deny"}`, object: account(reference("a", "gone")), want: says(missing)},
		{name: "a refused Route", state: routes, object: account(reference("a", "refused")), want: says(
			"warning: " + inReference + `no router has admitted Route "refused", so it gives no redirect URI; see its status`)},
		{name: "a controller's update of an old mistake", old: spoiled("{", ""), object: strings.Replace(spoiled("{", ""), "kind:", "secrets: [], kind:", 1)},
	})
}

func explain(t *testing.T, object string) *admission.Explanation {
	t.Helper()
	module := load(t, admission.Environment{State: admissiontest.State(t, routes...)}, `{"redirectTargets":"off"}`)
	explanation, err := module.(admission.Explainer).Explain(t.Context(), admissiontest.Case{Object: object}.Request(t))
	if err != nil {
		t.Fatal(err)
	}
	return explanation
}

func TestOverrides(t *testing.T) {
	for _, c := range []struct{ route, override, want string }{
		{"web", "", "http://web.example"},
		{"web", "https://", "https://web.example"},
		{"web", "//website.com", "http://website.com"},
		{"web", "//:8000", "http://web.example:8000"},
		{"web", "custompath", "http://web.example/custompath"},
		{"web", "https://other.example:8443/cb", "https://other.example:8443/cb"},
		{"shards", "", "https://a.example/app https://b.example/app"},
		{"shards", "//:8000/cb", "https://a.example:8000/cb https://b.example:8000/cb"},
		{"shards", "//one.example", "https://one.example/app"},
	} {
		explanation := explain(t, account(reference("a", c.route), annotation("redirecturi.a", c.override)))
		if got := strings.Join(explanation.Chosen, " "); got != c.want || explanation.Problem {
			t.Errorf("%s with %q: got %+v, want %s", c.route, c.override, explanation, c.want)
		}
	}
}

func TestExplain(t *testing.T) {
	if got := explain(t, account("team: shop")); got != nil {
		t.Errorf("an ordinary account is explained as %+v", got)
	}
	got := explain(t, account(reference("gone", "gone"), reference("new", "new"), annotation("redirecturi.fixed", "https://a.example/cb"), annotation("want-challenges", "1")))
	want := &admission.Explanation{
		Topic: admission.TopicRedirectURIs, Summary: "is an OAuth client with 1 redirect URI", Chosen: says("https://a.example/cb"), Problem: true,
		Candidates: []admission.Candidate{
			{Name: "fixed", Outcome: "valid", Reasons: says("https://a.example/cb")},
			{Name: "gone", Outcome: "invalid", Reasons: says(at("redirectreference.gone") + `Route "gone" does not exist in namespace "ci", so it gives no redirect URI; create it, or correct the name`)},
			{Name: "new", Outcome: "pending", Reasons: says("its Route has no host until a router gives it one")},
			{Name: "other annotations", Outcome: "invalid", Reasons: says(at("want-challenges") + `is "1"; it must be "true" or "false"`)},
		},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}
