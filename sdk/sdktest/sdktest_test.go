package sdktest

import (
	"fmt"
	"strings"
	"testing"

	"k8s.io/apimachinery/pkg/labels"

	"github.com/usher-admission/usher/sdk"
)

const pod = `{"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "web"}}`

func TestACaseIsCompleted(t *testing.T) {
	echo := &sdk.Plugin{
		Name:  "echo",
		Rules: []sdk.Rule{{Operations: []sdk.Operation{"*"}, APIGroups: []string{"*"}, Resources: []string{"*/*"}}},
		Validate: func(req *sdk.Request) {
			req.Warn(fmt.Sprint(req.Operation(), req.Resource(), req.Namespace(), "/", req.Name(), req.User().Groups))
		},
	}
	const groups = "[system:authenticated]"
	for want, c := range map[string]Case{
		"CREATE{ v1 pods}default/web" + groups:                         {Object: pod},
		"UPDATE{ v1 pods}shop/web[a]":                                  {Object: pod, OldObject: []byte(pod), Namespace: "shop", User: sdk.User{Name: "u", Groups: []string{"a"}}},
		"DELETE{ v1 pods}default/web" + groups:                         {OldObject: pod},
		"CREATE{ v1 namespaces}shop/shop" + groups:                     {Object: `{"apiVersion":"v1","kind":"Namespace","metadata":{"name":"shop"}}`},
		"CREATE{usher.dev v1 policies}/" + groups:                      {Object: sdk.Map{"apiVersion": "usher.dev/v1", "kind": "Policy"}, ClusterScoped: true},
		"CREATE{example.com v2 gateways}default/" + groups:             {Object: sdk.Map{"apiVersion": "example.com/v2", "kind": "Gateway"}},
		"CREATE{networking.k8s.io v1 ingressclasses}default/" + groups: {Object: sdk.Map{"apiVersion": "networking.k8s.io/v1", "kind": "IngressClass"}},
	} {
		c.Plugin = echo
		if got := strings.Join(Run(t, c).Warnings, ""); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestABadCaseSaysWhy(t *testing.T) {
	plugin := &sdk.Plugin{Name: "asks", Rules: sdk.Pods, Validate: func(req *sdk.Request) { req.CanI(sdk.Action{Verb: "get", Path: "/"}) }}
	for want, c := range map[string]Case{
		"Case.Object must be JSON":   {Object: "kind: Pod"},
		"Case.Settings must be JSON": {Object: pod, Settings: "{"},
		"an apiVersion and a kind":   {Object: `{"kind": "Pod"}`},
		"Case.Review has no request": {Review: pod},
		"each object of Case.State":  {Object: pod, State: []Document{`{}`}},
		"does not declare CanI":      {Object: pod},
	} {
		c.Plugin = plugin
		if result, err := Admit(c); err == nil || !strings.Contains(err.Error(), want) || result.Allowed {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestRunCatchesAMutatorThatIsNotIdempotent(t *testing.T) {
	c := Case{Object: pod, Plugin: &sdk.Plugin{Name: "again", Rules: sdk.Pods, Mutate: func(req *sdk.Request) {
		req.Append(req.Object.At("metadata", "finalizers"), "a")
	}}}
	if _, err := admit(c, true); err == nil || !strings.Contains(err.Error(), "not idempotent") {
		t.Errorf("got %v", err)
	}
}

func TestAKeptValueIsOverwrittenAsInWasm(t *testing.T) {
	var value sdk.Value
	var text string
	Run(t, Case{Object: pod, Plugin: &sdk.Plugin{Name: "keeps", Rules: sdk.Pods, Validate: func(req *sdk.Request) {
		value = req.Object.Get("kind")
		text = value.String()
	}}})
	if text != "Pod" || value.Is("Pod") {
		t.Errorf("the copy is %q and the value %q", text, value)
	}
}

func TestSelectorsAgreeWithKubernetes(t *testing.T) {
	set := labels.Set{"a": "1", "example.com/b": "x-y", "empty": ""}
	object, err := parse("labels", set)
	if err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{
		"", "a", "z", "!a", "! z", "a=1", "a == 2", "a!=1", "z!=1", "empty=", "z=", "a in (2, 1)", "a notin (1)", "z notin (1)", "z in (1)",
		"a>0", "a<1", "example.com/b=x-y, a in (1,2),!z", "a=1,z", "a=1,", ",a", "a b", "!a=1", "a in 1", "a=(1)",
	} {
		ours, ourErr := parseSelector(text)
		theirs, theirErr := labels.Parse(text)
		if (ourErr == nil) != (theirErr == nil) || ourErr == nil && ours.matches(object) != theirs.Matches(set) {
			t.Errorf("%q: we read %v (%v), Kubernetes %v (%v)", text, ours, ourErr, theirs, theirErr)
		}
	}
}
