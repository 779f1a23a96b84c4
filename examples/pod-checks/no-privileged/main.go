// Command no-privileged denies privileged containers.
package main

import (
	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/k8s"
)

func init() {
	sdk.Register(sdk.Plugin{Name: "no-privileged", Rules: sdk.Pods, Validate: validate})
}

func main() { sdk.Main() }

func validate(req *sdk.Request) {
	for c := range k8s.Pod(req.Object).AllContainers() {
		if c.SecurityContext().Privileged() {
			req.Deny(c.SecurityContext().Get("privileged").Path(), "container "+c.Name()+" must not be privileged")
		}
	}
}
