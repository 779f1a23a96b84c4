// Command label-patterns requires labels whose values match patterns, on objects
// of any kind.
package main

import (
	"errors"
	"maps"
	"regexp"
	"slices"

	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/k8s"
)

type requirement struct {
	key   string
	value *regexp.Regexp
}

var (
	patterns     map[string]string
	requirements []requirement
)

func init() {
	sdk.Register(sdk.Plugin{
		Name:        "label-patterns",
		Description: "Requires labels whose values match patterns",
		Rules: []sdk.Rule{
			{Resources: []string{"namespaces", "services"}, SkipHousekeeping: true},
			{APIGroups: []string{"apps"}, Resources: []string{"deployments", "statefulsets", "daemonsets"}, SkipHousekeeping: true},
		},
		Settings:  []sdk.Setting{sdk.Required("labels", &patterns, "for each key, a regular expression that the whole value must match")},
		Configure: configure,
		Validate:  validate,
	})
}

func main() { sdk.Main() }

func configure() error {
	requirements = nil
	for _, key := range slices.Sorted(maps.Keys(patterns)) {
		value, err := regexp.Compile("^(?:" + patterns[key] + ")$")
		if err != nil {
			return errors.New("labels: " + key + ": " + err.Error())
		}
		requirements = append(requirements, requirement{key, value})
	}
	return nil
}

func validate(req *sdk.Request) {
	labels := k8s.Object(req.Object).Metadata().Labels()
	for _, r := range requirements {
		label := labels.Get(r.key)
		if label.Exists() && r.value.MatchString(label.Borrow()) {
			continue
		}
		problem := "the label " + r.key + " is required, and must match " + patterns[r.key]
		// An object that is older than the policy can still be rolled out.
		if req.Operation() == sdk.Update && !req.Changed(label) {
			req.Warn(problem)
		} else {
			req.Deny(label.Path(), problem)
		}
	}
}
