// Command obedient is a plugin that does what an object's annotations say.
package main

import (
	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/k8s"
)

func init() { sdk.Register(sdk.Plugin{Name: "obedient", Rules: sdk.Pods, Mutate: obey}) }

func main() { sdk.Main() }

func obey(req *sdk.Request) {
	annotations := k8s.Object(req.Object).Metadata().Annotations()
	if annotations.Has("panic") {
		panic("told to")
	}
	if annotations.Has("rotate") {
		req.Set(req.Object.At("data", "password"), "c2Vjb25k")
	}
	if deny := req.Object.At("metadata", "annotations", "deny"); deny.Exists() {
		req.Deny(deny.Path(), deny.String())
	}
}
