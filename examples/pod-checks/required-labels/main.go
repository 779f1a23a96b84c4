// Command required-labels denies pods that lack a label, or leave it empty.
package main

import (
	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/k8s"
)

var required []string

func init() {
	sdk.Register(sdk.Plugin{
		Name:     "required-labels",
		Rules:    sdk.Pods,
		Settings: []sdk.Setting{sdk.Required("labels", &required, "the keys of the labels that every pod needs")},
		Validate: validate,
	})
}

func main() { sdk.Main() }

func validate(req *sdk.Request) {
	labels := k8s.Pod(req.Object).Metadata().Labels()
	for _, key := range required {
		if label := labels.Get(key); label.Borrow() == "" {
			req.Deny(label.Path(), "the pod needs the label "+key)
		}
	}
}
