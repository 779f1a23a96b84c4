// Command add-labels gives objects the labels that they lack.
package main

import (
	"maps"
	"slices"

	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/k8s"
)

var (
	wanted    map[string]string
	overwrite bool
)

func init() {
	sdk.Register(sdk.Plugin{
		Name:        "add-labels",
		Description: "Adds labels to pods, or to whatever the policy's rules select",
		Rules:       sdk.Pods,
		Settings: []sdk.Setting{
			sdk.Required("labels", &wanted, "the labels to add"),
			sdk.Optional("overwrite", &overwrite, "whether to replace a value that the object has already"),
		},
		Mutate: mutate,
	})
}

func main() { sdk.Main() }

func mutate(req *sdk.Request) {
	labels := k8s.Object(req.Object).Metadata().Labels()
	for _, key := range slices.Sorted(maps.Keys(wanted)) {
		if overwrite || !labels.Has(key) {
			req.Set(labels.Get(key), wanted[key])
		}
	}
}
