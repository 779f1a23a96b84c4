// Command no-latest-tag denies images that are not pinned to a version: those
// with the tag latest or with no tag, unless they have a digest.
package main

import (
	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/k8s"
)

func init() {
	sdk.Register(sdk.Plugin{Name: "no-latest-tag", Rules: sdk.Pods, Validate: validate})
}

func main() { sdk.Main() }

func validate(req *sdk.Request) {
	for c := range k8s.Pod(req.Object).AllContainers() {
		reference := c.Get("image")
		// Borrow spares a copy of the string, which is not kept.
		if image := k8s.ParseImage(reference.Borrow()); image.Digest == "" && (image.Tag == "" || image.Tag == "latest") {
			req.Deny(reference.Path(), "image "+c.Image()+" must have a digest, or a tag other than latest")
		}
	}
}
