// Command run-as-non-root denies containers that could run as root. A container
// inherits the pod's runAsNonRoot unless it sets its own.
package main

import (
	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/k8s"
)

func init() {
	sdk.Register(sdk.Plugin{Name: "run-as-non-root", Rules: sdk.Pods, Validate: validate})
}

func main() { sdk.Main() }

func validate(req *sdk.Request) {
	pod := k8s.Pod(req.Object)
	for c := range pod.AllContainers() {
		own := c.SecurityContext()
		if own.RunAsNonRoot() || !own.HasRunAsNonRoot() && pod.Spec().SecurityContext().RunAsNonRoot() {
			continue
		}
		req.Deny(own.Get("runAsNonRoot").Path(), "container "+c.Name()+" must have runAsNonRoot: true, of its own or from the pod")
	}
}
