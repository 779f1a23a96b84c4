package nodeselector_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/admissiontest"
	"github.com/usher-admission/usher/plugins/nodeselector"
)

const (
	east        = `openshift.io/node-selector: "region=east"`
	eastByKube  = `scheduler.alpha.kubernetes.io/node-selector: "region=east"`
	withDefault = `{"clusterDefault":"pool=general"}`
	daemonSets  = "system:serviceaccount:kube-system:daemon-set-controller"
	nodes       = `{apiVersion: v1, kind: Node, metadata: {name: e1, labels: {region: east}}}
---
{apiVersion: v1, kind: Node, metadata: {name: w1, labels: {region: west}}}`
)

// scenario is a new pod in the namespace shop.
type scenario struct {
	settings, annotations string
	metadata, spec        string
	user                  string
	workload              *admission.Workload
	validateOnly          bool
	// want is the pod's final nodeSelector, and then the verdict.
	want string
}

func (s scenario) state(t testing.TB) admission.State {
	return admissiontest.State(t, nodes, fmt.Sprintf("{apiVersion: v1, kind: Namespace, metadata: {name: shop, annotations: {%s}}}", s.annotations))
}

func (s scenario) load(t testing.TB, state admission.State) (admission.Module, *admission.Request) {
	module, err := nodeselector.Builtin.New(admission.Config{Environment: admission.Environment{State: state}, Settings: []byte(s.settings)})
	if err != nil {
		t.Fatal(err)
	}
	req := admissiontest.Case{
		Object: fmt.Sprintf("{apiVersion: v1, kind: Pod, metadata: {%s}, spec: {%s}}", s.metadata, s.spec), Namespace: "shop",
		User: admission.Impersonate(cmp.Or(s.user, "tester")),
	}.Request(t)
	req.Workload = s.workload
	return module, req
}

func TestAdmit(t *testing.T) {
	const (
		conflict = `spec.nodeSelector.region: "west" conflicts with namespace "shop", which selects region=east; remove the key or use that value`
		inEast   = `{"region":"east"} `
		general  = `{"pool":"general"} allowed`
		owned    = "ownerReferences: [{kind: DaemonSet}]"
	)
	for name, s := range map[string]scenario{
		"no selector":                    {want: " allowed"},
		"OpenShift's annotation":         {annotations: east, want: inEast + "allowed"},
		"Kubernetes' annotation wins":    {annotations: eastByKube + `, openshift.io/node-selector: "!"`, want: inEast + "allowed"},
		"spaces, slashes, empty values":  {annotations: `openshift.io/node-selector: " a.io/b = c , role= , a.io/b=d"`, spec: "nodeSelector: {x: z}", want: `{"x":"z","a.io/b":"d","role":""} allowed`},
		"the cluster default":            {settings: withDefault, want: general},
		"an annotation replaces it":      {settings: withDefault, annotations: east, want: inEast + "allowed"},
		"an empty annotation removes it": {settings: withDefault, annotations: `openshift.io/node-selector: ""`, want: " allowed"},

		"the same value":        {annotations: east, spec: "nodeSelector: {region: east}", want: inEast + "allowed"},
		"a conflict":            {annotations: eastByKube, spec: "nodeSelector: {region: west}", want: `{"region":"west"} denied` + "\ndenial: " + conflict},
		"a late conflict":       {annotations: east, spec: "nodeSelector: {region: west}", validateOnly: true, want: `{"region":"west"} denied` + "\ndenial: " + conflict},
		"a conflict warns once": {settings: `{"conflict":"warn"}`, annotations: east, spec: "nodeSelector: {region: west}", want: `{"region":"west"} allowed` + "\nwarning: " + conflict},

		"a pair was removed":      {settings: withDefault, validateOnly: true, want: " denied\ndenial: spec.nodeSelector: lacks pool=general, which the cluster default selects; add it"},
		"Kubernetes tolerates it": {annotations: eastByKube, validateOnly: true, want: " allowed"},
		"missing labels off":      {settings: `{"missingLabel":"off"}`, annotations: east, validateOnly: true, want: " allowed"},

		"a matching node": {annotations: east, spec: "nodeName: e1", want: inEast + "allowed"},
		"another node": {annotations: east, spec: "nodeName: w1",
			want: inEast + "denied\ndenial: spec.nodeName: node \"w1\" lacks region=east, which namespace \"shop\" selects; name another node or leave it to the scheduler"},
		"an empty value needs the label": {annotations: `openshift.io/node-selector: "infra="`, spec: "nodeName: e1",
			want: `{"infra":""} denied` + "\ndenial: spec.nodeName: node \"e1\" lacks infra=, which namespace \"shop\" selects; name another node or leave it to the scheduler"},
		"a missing node": {annotations: east, spec: "nodeName: x",
			want: inEast + "denied\ndenial: spec.nodeName: node \"x\" does not exist, so it cannot match region=east, which namespace \"shop\" selects"},
		"any node, with no selector": {settings: `{"allowed":{"shop":"a=b"}}`, spec: "nodeName: x", want: " allowed"},
		"node names off":             {settings: `{"nodeName":"off"}`, annotations: east, spec: "nodeName: w1", want: inEast + "allowed"},

		"within the allow list": {settings: `{"allowed":{"shop":"region=east,region=west","lab":"a=b"}}`, annotations: east, want: inEast + "allowed"},
		"the namespace's own pair is outside it": {settings: `{"allowed":{"shop":"region=west"}}`, annotations: eastByKube, validateOnly: true,
			want: " denied\ndenial: spec.nodeSelector.region: \"region=east\" is not allowed in namespace \"shop\", whose pods may select only region=west"},

		"a DaemonSet's pod":          {settings: withDefault, user: daemonSets, want: " allowed"},
		"with shared credentials":    {settings: withDefault, user: "system:kube-controller-manager", metadata: owned, want: " allowed"},
		"a DaemonSet's template":     {settings: withDefault, workload: &admission.Workload{Kind: "DaemonSet"}, want: " allowed"},
		"a static pod":               {settings: withDefault, user: "system:node:w1", metadata: "annotations: {kubernetes.io/config.mirror: h}", spec: "nodeName: w1", want: " allowed"},
		"a forged owner":             {settings: withDefault, metadata: owned + ", annotations: {kubernetes.io/config.mirror: h}", want: general},
		"agents are not exempt":      {settings: `{"clusterDefault":"pool=general","exemptNodeAgents":false}`, user: daemonSets, want: general},
		"an annotation binds agents": {settings: withDefault, annotations: east, user: daemonSets, want: inEast + "allowed"},
	} {
		t.Run(name, func(t *testing.T) {
			module, req := s.load(t, s.state(t))
			var mutation, validation admission.Response
			if !s.validateOnly {
				mutation, req = admissiontest.Admit(t, module, admission.Mutate, req)
				if again, _ := admissiontest.Admit(t, module, admission.Mutate, req); len(again.Edits) > 0 {
					t.Errorf("a second pass made %d edits", len(again.Edits))
				}
			}
			if len(mutation.Denials) == 0 {
				validation, _ = admissiontest.Admit(t, module, admission.Validate, req)
			}
			if got := string(req.Object.At("spec", "nodeSelector").Raw()) + " " + admissiontest.Verdict(mutation, validation); got != s.want {
				t.Errorf("got\n%s\nwant\n%s", got, s.want)
			}
		})
	}
}

// liveIsDown has a cache, but no API server behind it.
type liveIsDown struct{ admission.State }

type down struct{ admission.State }

func (liveIsDown) Live() admission.State { return down{} }

func (down) Get(context.Context, admission.Kind, string, string) (*admission.Object, error) {
	return nil, errors.New("connection refused")
}

func TestFaults(t *testing.T) {
	const malformed = `annotation openshift.io/node-selector of namespace "shop" is malformed: `
	annotated := func(value string) admission.State {
		return scenario{annotations: "openshift.io/node-selector: " + value}.state(t)
	}
	for want, state := range map[string]admission.State{
		`cannot look up Namespace "shop": connection refused`:          down{},
		`cannot look up Namespace "shop": Namespace "shop": not found`: admissiontest.State(t),
		`cannot look up Node "e1": connection refused`:                 liveIsDown{annotated("region=east")},
		malformed + `"a!=b" is not a label of the form key=value`:      annotated(`"a!=b"`),
		malformed + `"a==b" is not a label of the form key=value`:      annotated(`"a==b"`),
		malformed + `"" is not a label of the form key=value`:          annotated(`"a=b,"`),
		malformed + `it must be a string, not object`:                  annotated(`{a: b}`),
	} {
		module, req := scenario{spec: "nodeName: e1"}.load(t, state)
		if err := module.Admit(t.Context(), admission.Validate, req, &admission.Response{}); err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestBadSettings(t *testing.T) {
	for settings, want := range map[string]string{
		`{"clusterDefault":"pool"}`:       `settings: clusterDefault: "pool" is not a label of the form key=value`,
		`{"allowed":{"shop":"a in (b)"}}`: `settings: allowed[shop]: "a in (b)" is not a label of the form key=value`,
	} {
		if _, err := nodeselector.Builtin.New(admission.Config{Settings: []byte(settings)}); err == nil || err.Error() != want {
			t.Errorf("%s: got %v, want %s", settings, err, want)
		}
	}
}

func TestOnlyNewPodsAreJudged(t *testing.T) {
	module, _ := scenario{}.load(t, down{})
	const pod = "{apiVersion: v1, kind: Pod, metadata: {name: web, namespace: shop}}"
	for _, c := range []admissiontest.Case{{Object: pod, OldObject: pod}, {OldObject: pod}, {Object: pod, SubResource: "binding"}} {
		if err := module.Admit(t.Context(), admission.Validate, c.Request(t), &admission.Response{}); err != nil {
			t.Errorf("%+v looked something up: %v", c, err)
		}
	}
}

func TestNoSelectorAllocatesNothing(t *testing.T) {
	module, req := scenario{}.load(t, scenario{}.state(t))
	var resp admission.Response
	if n := testing.AllocsPerRun(100, func() { _ = module.Admit(context.Background(), admission.Mutate, req, &resp) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestReadme(t *testing.T) { admissiontest.Readme{Builtin: nodeselector.Builtin}.Run(t) }
