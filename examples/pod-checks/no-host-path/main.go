// Command no-host-path denies volumes that expose the node's file system.
package main

import (
	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/k8s"
)

func init() {
	sdk.Register(sdk.Plugin{Name: "no-host-path", Rules: sdk.Pods, Validate: validate})
}

func main() { sdk.Main() }

func validate(req *sdk.Request) {
	for volume := range k8s.Pod(req.Object).Spec().Volumes().All() {
		if volume.HostPath().Exists() {
			req.Deny(volume.Get("hostPath").Path(), "volume "+volume.Name()+" must not be a hostPath; use an emptyDir or a persistentVolumeClaim")
		}
	}
}
