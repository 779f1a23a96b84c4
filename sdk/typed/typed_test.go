package typed_test

import (
	"os"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	"k8s.io/apimachinery/pkg/util/intstr"

	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/jsonedit"
	"github.com/usher-admission/usher/sdk/jsontree"
	"github.com/usher-admission/usher/sdk/sdktest"
	"github.com/usher-admission/usher/sdk/typed"
)

func parse(t *testing.T, text string) sdk.Value {
	t.Helper()
	v, err := jsontree.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func TestNoChangeIsNoPatch(t *testing.T) {
	review, err := os.ReadFile("../../host/testdata/reviews/pods-create-by-controller.json")
	if err != nil {
		t.Fatal(err)
	}
	calls := 0
	plugin := &sdk.Plugin{Name: "idle", Rules: sdk.Pods, Mutate: typed.Mutate(func(*sdk.Request, *corev1.Pod) { calls++ })}
	for _, c := range []sdktest.Case{
		{Plugin: plugin, Review: review},
		{Plugin: plugin, Object: `{"apiVersion":"v1","kind":"Pod","spec":{"hostPID":false,"volumes":[],"containers":[{"resources":{"limits":{"cpu":0.5}}},{}]}}`},
	} {
		if patch := sdktest.Run(t, c).Patch; patch != nil {
			t.Errorf("got the patch %s", patch)
		}
	}
	if calls != 2 {
		t.Errorf("the mutator ran %d times, want 2", calls)
	}
}

func TestEditsKeepWhatTheTypeLacks(t *testing.T) {
	const (
		a    = `{"name":"a","image":"a:1","future":9223372036854775807}`
		b    = `{"name":"b","image":"b:1","future":2}`
		both = `{"containers":[` + a + `,` + b + `],"future":true}`
	)
	for _, c := range []struct {
		name, before string
		change       func(*corev1.PodSpec)
		after        string
	}{
		{"a field", both, func(s *corev1.PodSpec) { s.Hostname = "h" }, `{"containers":[` + a + `,` + b + `],"future":true,"hostname":"h"}`},
		{"a removal", both, func(s *corev1.PodSpec) { s.Containers = s.Containers[1:] }, `{"containers":[` + b + `],"future":true}`},
		{"a move", both, func(s *corev1.PodSpec) { slices.Reverse(s.Containers) }, `{"containers":[` + b + `,` + a + `],"future":true}`},
		{"a move and a change", both, func(s *corev1.PodSpec) { slices.Reverse(s.Containers); s.Containers[0].Image = "" },
			`{"containers":[{"name":"b","future":2},` + a + `],"future":true}`},
		{"a new name", `{"containers":[` + b + `]}`, func(s *corev1.PodSpec) { s.Containers[0].Name = "c" }, `{"containers":[{"name":"c","image":"b:1","future":2}]}`},
		{"a replacement inherits nothing", `{"containers":[` + b + `]}`, func(s *corev1.PodSpec) { s.Containers[0] = corev1.Container{Name: "c", Image: "c:1"} },
			`{"containers":[{"name":"c","image":"c:1","resources":{}}]}`},
		{"inside what only the type has", `{"containers":[` + b + `]}`,
			func(s *corev1.PodSpec) {
				s.Containers[0].Resources.Limits = corev1.ResourceList{"cpu": resource.MustParse("1")}
			},
			`{"containers":[{"name":"b","image":"b:1","future":2,"resources":{"limits":{"cpu":"1"}}}]}`},
		{"another spelling stays", `{"overhead":{"cpu":0.5},"hostPID":false}`, func(s *corev1.PodSpec) { s.Overhead["memory"] = resource.MustParse("1Gi") },
			`{"overhead":{"cpu":0.5,"memory":"1Gi"},"hostPID":false}`},
		{"a nameless element", `{"tolerations":[{"key":"x","future":1},{"key":"y","effect":"NoSchedule","future":2}]}`,
			func(s *corev1.PodSpec) { s.Tolerations = s.Tolerations[1:]; s.Tolerations[0].Effect = "NoExecute" },
			`{"tolerations":[{"key":"y","effect":"NoExecute","future":2}]}`},
		{"an object that goes", `{"securityContext":{"runAsUser":1,"future":1}}`, func(s *corev1.PodSpec) { s.SecurityContext = nil }, `{}`},
		{"a large integer", `{"activeDeadlineSeconds":9007199254740992}`, func(s *corev1.PodSpec) { *s.ActiveDeadlineSeconds++ }, `{"activeDeadlineSeconds":9007199254740993}`},
	} {
		pod := parse(t, `{"spec":`+c.before+`}`)
		edits, err := typed.Edits(pod.Get("spec"), c.change)
		if err != nil {
			t.Fatal(err)
		}
		got, err := jsonedit.Apply(pod, edits)
		if err != nil || !jsontree.Equal(parse(t, string(got)).Get("spec"), parse(t, c.after)) {
			t.Errorf("%s: got %s (%v), want the spec %s", c.name, got, err, c.after)
		}
	}
}

func TestKeysAreCaseSensitive(t *testing.T) {
	pod, err := typed.Decode[corev1.Pod](parse(t, `{"kind":"Pod","KIND":"x","metadata":{"labels":{"A":"1"}},
		"spec":{"containers":[{"securityContext":{"privileged":true,"Privileged":false}}]}}`))
	if err != nil || pod.Kind != "Pod" || pod.Labels["A"] != "1" || !*pod.Spec.Containers[0].SecurityContext.Privileged {
		t.Errorf("got %+v (%v)", pod, err)
	}
}

func TestValidate(t *testing.T) {
	plugin := &sdk.Plugin{
		Name: "names", Rules: []sdk.Rule{{Operations: []sdk.Operation{"*"}, Resources: []string{"pods"}}},
		Validate: typed.Validate(func(req *sdk.Request, pod *corev1.Pod) { req.Warn(pod.Name) }),
	}
	deleted := sdktest.Run(t, sdktest.Case{Plugin: plugin, OldObject: `{"apiVersion":"v1","kind":"Pod","metadata":{"name":"old"}}`})
	if !slices.Equal(deleted.Warnings, []string{"old"}) {
		t.Errorf("a DELETE saw %v", deleted.Warnings)
	}
	_, err := sdktest.Admit(sdktest.Case{Plugin: plugin, Object: `{"apiVersion":"v1","kind":"Pod","spec":{"hostPID":"yes"}}`})
	if err == nil || !strings.Contains(err.Error(), "spec.hostPID") {
		t.Errorf("a malformed pod gave %v", err)
	}
}

func TestSettings(t *testing.T) {
	settings := struct {
		Sidecar corev1.Container `json:"sidecar" required:"true" description:"what to add"`
		Ports   []int            `json:"ports"`
		Size    sdk.Quantity     `json:"size"`
	}{Ports: []int{80}}
	plugin := &sdk.Plugin{Name: "example", Rules: sdk.Pods, Settings: typed.Settings(&settings),
		Validate: func(req *sdk.Request) { req.Warn(string(typed.JSON(settings))) }}
	for _, c := range [][2]string{
		{`{"sidecar":{"name":"a"},"ports":[1],"size":0.5}`, `{"sidecar":{"name":"a","resources":{}},"ports":[1],"size":"500m"}`},
		{`{"sidecar":{}}`, `{"sidecar":{"name":"","resources":{}},"ports":[80],"size":"0"}`},
		{`{}`, "sidecar is required: what to add"},
		{`{"port":1}`, "example takes sidecar, ports, size"},
		{`{"sidecar":{"env":[{"Name":"a"}]}}`, `unknown field "sidecar.env[0].Name"`},
		{`{"sidecar":{},"ports":["a"]}`, "ports: decoding []int"},
	} {
		result, err := sdktest.Admit(sdktest.Case{Plugin: plugin, Settings: c[0], Object: `{"apiVersion":"v1","kind":"Pod"}`})
		if err != nil {
			result.Warnings = []string{err.Error()}
		}
		if !strings.Contains(result.Warnings[0], c[1]) {
			t.Errorf("%s: got %s, want %s", c[0], result.Warnings[0], c[1])
		}
	}
}

func TestSettingsNameTheirTypesAsJSON(t *testing.T) {
	var settings struct {
		A *bool
		B int32
		C float64
		D corev1.PullPolicy
		E sdk.Quantity
		F []string
		G corev1.ResourceList
		H []corev1.Container
		I map[string][]int
		J intstr.IntOrString
		K any
		L []byte
	}
	var got []string
	for _, setting := range typed.Settings(&settings) {
		got = append(got, setting.Type)
	}
	want := []string{
		"boolean", "integer", "number", "string", "quantity", "list of strings", "map of quantities",
		"list of objects", "map of lists", "any", "any", "string",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}
