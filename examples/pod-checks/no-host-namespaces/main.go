// Command no-host-namespaces denies pods that share the node's network, process
// or IPC namespace.
package main

import (
	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/k8s"
)

func init() {
	sdk.Register(sdk.Plugin{Name: "no-host-namespaces", Rules: sdk.Pods, Validate: validate})
}

func main() { sdk.Main() }

func validate(req *sdk.Request) {
	spec := k8s.Pod(req.Object).Spec()
	for _, key := range [...]string{"hostNetwork", "hostPID", "hostIPC"} {
		if shared := spec.Get(key); shared.Bool() {
			req.Deny(shared.Path(), "the pod must not share the node's namespaces; remove "+key)
		}
	}
}
