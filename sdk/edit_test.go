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

func TestDefaultYieldsToEarlierEdits(t *testing.T) {
	const pod = `{"apiVersion":"v1","kind":"Pod","spec":{"list":[{}]}}`
	result := sdktest.Run(t, sdktest.Case{Object: pod, Plugin: mutator(func(req *sdk.Request) {
		spec := req.Object.Get("spec")
		if spec.Get("a").Exists() {
			return
		}
		req.Default(spec.Get("a"), "first")
		req.Default(spec.Get("a"), "second")
		req.Set(spec.Get("bb"), 1)
		req.Default(spec.Get("b"), 2)
		req.Set(spec.At("child", "x"), 1)
		req.Default(spec.Get("child"), sdk.Map{})
		req.Set(spec.Get("parent"), sdk.Map{"x": 1})
		req.Default(spec.At("parent", "x"), 2)
		req.Default(spec.At("parent", "y"), 2)
		req.Append(spec.Get("appended"), 1)
		req.Default(spec.Get("appended"), sdk.List{})
		req.Insert(spec.Get("inserted"), 0, 1)
		req.Default(spec.Get("inserted"), sdk.List{})
		req.Insert(spec.Get("list"), 0, sdk.Map{"x": 1})
		req.Default(spec.Get("list").Index(0).Get("x"), 2)
		req.Set(spec.Get("unset"), 1)
		req.Remove(spec.Get("unset"))
		req.Default(spec.Get("unset"), 2)
	})})
	const want = `{"list":[{"x":1},{"x":2}],"a":"first","bb":1,"b":2,"child":{"x":1},"parent":{"x":1,"y":2},"appended":[1],"inserted":[1],"unset":2}`
	if got := result.Object.Get("spec").Raw(); string(got) != want {
		t.Errorf("got  %s\nwant %s", got, want)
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
