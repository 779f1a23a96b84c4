package sdk_test

import (
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/jsonedit"
	"github.com/usher-admission/usher/sdk/k8s"
	"github.com/usher-admission/usher/sdk/sdktest"
)

func mutator(mutate func(*sdk.Request)) *sdk.Plugin {
	return &sdk.Plugin{Name: "mutator", Rules: sdk.Pods, Mutate: mutate}
}

func TestSetWritesEachType(t *testing.T) {
	const pod = `{"apiVersion":"v1","kind":"Pod","spec":{"a":1}}`
	result := sdktest.Run(t, sdktest.Case{Object: pod, Plugin: mutator(func(req *sdk.Request) {
		req.Set(req.Object.Get("x"), sdk.List{
			nil, "s", true, 1, int32(2), int64(math.MinInt64), 0.25, sdk.MustParseQuantity("0.5"), sdk.RawJSON(` {"r":1} `),
			[]string{"a"}, []string(nil), map[string]string{"b": "1", "a": "2"}, sdk.Map{"z": sdk.List{}, "y": sdk.Map{}},
			req.Object.Get("kind"), req.Object.Get("absent"), k8s.Pod(req.Object).Spec(),
		})
		req.Default(req.Object.At("spec", "a"), 2)
	})})
	const want = `[{"op":"add","path":"/x","value":[null,"s",true,1,2,-9223372036854775808,0.25,"500m",{"r":1},` +
		`["a"],[],{"a":"2","b":"1"},{"y":{},"z":[]},"Pod",null,{"a":1}]}]`
	if string(result.Patch) != want {
		t.Errorf("got  %s\nwant %s", result.Patch, want)
	}
}

func TestMistakesFailTheRequest(t *testing.T) {
	const pod = `{"apiVersion":"v1","kind":"Pod","spec":{"containers":[{"name":"a"}]}}`
	for _, c := range []struct {
		want   string
		mutate func(*sdk.Request)
	}{
		{`edit set "/x": the value's Go type cannot be written`, func(req *sdk.Request) { req.Set(req.Object.Get("x"), sdk.List{uint8(1)}) }},
		{"no NaN", func(req *sdk.Request) { req.Set(req.Object.Get("x"), math.NaN()) }},
		{"invalid JSON", func(req *sdk.Request) { req.Set(req.Object.Get("x"), sdk.List{sdk.RawJSON("1,2")}) }},
		{"invalid JSON", func(req *sdk.Request) {
			req.Edit(jsonedit.Edit{Op: jsonedit.Set, Path: "/x", Value: []byte(`1}],"denials":[{"message":"a"`)})
		}},
		{"past the end", func(req *sdk.Request) {
			req.Set(k8s.Pod(req.Object).Spec().Containers().Named("b").Get("image"), "i")
		}},
		{"the list is missing", func(req *sdk.Request) {
			req.Set(k8s.Pod(req.Object).Spec().InitContainers().Named("b").Get("image"), "i")
		}},
		{"names no field", func(req *sdk.Request) { req.Set(sdk.Value{}, sdk.Map{}) }},
		{"first", func(req *sdk.Request) { req.Fail(errors.New("first")); req.Fail(errors.New("second")) }},
		{"empty error", func(req *sdk.Request) { req.Fail(errors.New("")) }},
		{"nil error", func(req *sdk.Request) { req.Fail(nil) }},
	} {
		if result, err := sdktest.Admit(sdktest.Case{Object: pod, Plugin: mutator(c.mutate)}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v and the patch %s, want %q", err, result.Patch, c.want)
		}
	}
}
