// Command drop-all-capabilities denies containers that keep the runtime's default
// capabilities. It does not limit those that they add back.
package main

import (
	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/k8s"
)

func init() {
	sdk.Register(sdk.Plugin{Name: "drop-all-capabilities", Rules: sdk.Pods, Validate: validate})
}

func main() { sdk.Main() }

func validate(req *sdk.Request) {
	for c := range k8s.Pod(req.Object).AllContainers() {
		if drop := c.SecurityContext().Capabilities().Drop(); !drop.Contains("ALL") {
			req.Deny(drop.Path(), "container "+c.Name()+" must drop ALL capabilities")
		}
	}
}
