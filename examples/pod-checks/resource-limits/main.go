// Command resource-limits denies containers with no CPU or memory limit. A limit
// on the whole pod counts for each of them, and a limit of zero is none.
package main

import (
	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/k8s"
)

func init() {
	sdk.Register(sdk.Plugin{Name: "resource-limits", Rules: sdk.Pods, Validate: validate})
}

func main() { sdk.Main() }

func validate(req *sdk.Request) {
	pod := k8s.Pod(req.Object)
	for c := range pod.InitAndAppContainers() {
		limits := c.Resources().Limits()
		for _, resource := range [...]string{"cpu", "memory"} {
			if limits.Quantity(resource).IsZero() && pod.Spec().Resources().Limits().Quantity(resource).IsZero() {
				req.Deny(limits.Get(resource).Path(), "container "+c.Name()+" needs a "+resource+" limit")
			}
		}
	}
}
