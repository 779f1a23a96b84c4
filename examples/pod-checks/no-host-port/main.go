// Command no-host-port denies containers that bind a port of the node.
package main

import (
	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/k8s"
)

func init() {
	sdk.Register(sdk.Plugin{Name: "no-host-port", Rules: sdk.Pods, Validate: validate})
}

func main() { sdk.Main() }

func validate(req *sdk.Request) {
	for c := range k8s.Pod(req.Object).AllContainers() {
		for port := range c.Ports().All() {
			if port.HostPort() != 0 {
				req.Deny(port.Get("hostPort").Path(), "container "+c.Name()+" must not use a hostPort; expose it with a Service")
			}
		}
	}
}
