package sdk_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/sdktest"
)

const emptyPod = `{"apiVersion": "v1", "kind": "Pod"}`

func TestSettings(t *testing.T) {
	var (
		mode, on, count, ratio = "warn", true, 3, 0.5
		size                   = sdk.MustParseQuantity("1Gi")
		names, labels          = []string{"a"}, map[string]string{"k": "v"}
		limits                 map[string]sdk.Quantity
		extra                  sdk.Value
	)
	plugin := &sdk.Plugin{
		Name: "example", Rules: sdk.Pods,
		Settings: []sdk.Setting{
			sdk.Optional("mode", &mode, "").OneOf("warn", "deny"), sdk.Optional("on", &on, ""), sdk.Optional("count", &count, ""),
			sdk.Optional("ratio", &ratio, ""), sdk.Optional("size", &size, ""), sdk.Optional("names", &names, "").OneOf("a", "b"),
			sdk.Optional("labels", &labels, ""), sdk.Optional("limits", &limits, ""), sdk.Optional("extra", &extra, ""),
		},
		Configure: func() error {
			if count < 0 {
				return errors.New("count is negative")
			}
			return nil
		},
		Validate: func(req *sdk.Request) {
			req.Warn(fmt.Sprintf("%v %v %v %v %v %v %v %v %s", mode, on, count, ratio, size, names, labels, limits, extra.Raw()))
		},
	}
	const defaults = "warn true 3 0.5 1Gi [a] map[k:v] map[] "
	for _, c := range [][2]string{
		{`{}`, defaults},
		{`{"mode":"deny","on":false,"count":0,"ratio":2,"size":0.5,"names":["b"],"labels":{"x":"y"},"limits":{"cpu":2},"extra":[{}]}`,
			"deny false 0 2 500m [b] map[x:y] map[cpu:2] [{}]"},
		{`{"mode":null}`, defaults},
		{`{"Mode":"warn"}`, `settings: unknown setting "Mode"; example takes mode, on, count, ratio, size, names, labels, limits, extra`},
		{`{"mode":"off"}`, `settings: mode: "off" is not one of warn, deny`},
		{`{"names":["a","c"]}`, `settings: names: "c" is not one of a, b`},
		{`{"on":"true"}`, "settings: on: must be of type boolean, not string"},
		{`{"count":1.5}`, "settings: count: must be of type integer, not number"},
		{`{"names":"a"}`, "settings: names: must be of type list of strings, not string"},
		{`{"names":["a",1]}`, "settings: names: element 1: must be of type string, not number"},
		{`{"labels":{"version":1}}`, `settings: labels: member "version": must be of type string, not number`},
		{`{"limits":["cpu"]}`, "settings: limits: must be of type map of quantities, not array"},
		{`{"limits":{"cpu":true}}`, `settings: limits: member "cpu": must be a quantity such as 500m or 1Gi, not boolean`},
		{`{"count":-1}`, "settings: count is negative"},
		{`[]`, "settings: must be an object"},
	} {
		result, err := sdktest.Admit(sdktest.Case{Plugin: plugin, Settings: c[0], Object: emptyPod})
		got := strings.Join(result.Warnings, "")
		if err != nil {
			got = err.Error()
		}
		if got != c[1] {
			t.Errorf("%s:\n got %s\nwant %s", c[0], got, c[1])
		}
	}
}

func TestAMisdeclaredPluginDoesNotLoad(t *testing.T) {
	var text string
	allow, setting := func(*sdk.Request) {}, sdk.Optional("text", &text, "")
	for want, plugin := range map[string]*sdk.Plugin{
		"call sdk.Register from func init": nil,
		"needs a Name":                     {Validate: allow},
		"needs Mutate or Validate":         {Name: "a"},
		"a rule with no Resources":         {Name: "a", Validate: allow, Rules: []sdk.Rule{{}}},
		"no Name or no Store":              {Name: "a", Validate: allow, Settings: []sdk.Setting{{Name: "text"}}},
		"the setting text twice":           {Name: "a", Validate: allow, Settings: []sdk.Setting{setting, setting}},
	} {
		if _, err := sdktest.Admit(sdktest.Case{Plugin: plugin, Object: emptyPod}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
