// Command always-pull-images makes the node pull every image, so that a pod
// cannot run a private one that another tenant's credentials left in its cache.
package main

import (
	"iter"

	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/k8s"
)

func init() {
	sdk.Register(sdk.Plugin{
		Name:        "always-pull-images",
		Description: "Sets and requires the pull policy Always",
		Rules:       sdk.Pods,
		Mutate:      mutate,
		Validate:    validate,
	})
}

func main() { sdk.Main() }

func mutate(req *sdk.Request) {
	for policy := range lazyPullPolicies(req) {
		req.Set(policy, "Always")
	}
}

// validate catches what a later mutator added, and a new image for a container
// whose pull policy can no longer be changed.
func validate(req *sdk.Request) {
	for policy := range lazyPullPolicies(req) {
		req.Deny(policy.Path(), "must be Always; to change it on a running pod, recreate the pod")
	}
}

// lazyPullPolicies ranges over the pull policies, other than Always, of images
// that the pod did not have before this request.
func lazyPullPolicies(req *sdk.Request) iter.Seq[sdk.Value] {
	return func(yield func(sdk.Value) bool) {
		pod := k8s.Pod(req.Object)
		for c := range pod.AllContainers() {
			if policy := c.Get("imagePullPolicy"); !policy.Is("Always") && !hadImage(req, c.Image()) && !yield(policy) {
				return
			}
		}
		if req.Operation() != sdk.Create {
			return // volumes are immutable
		}
		for volume := range pod.Spec().Volumes().All() {
			if image := volume.Image(); image.Exists() && image.PullPolicy() != "Always" && !yield(image.Get("pullPolicy")) {
				return
			}
		}
	}
}

func hadImage(req *sdk.Request, image string) bool {
	for old := range k8s.Pod(req.OldObject).AllContainers() {
		if old.Get("image").Is(image) {
			return true
		}
	}
	return false
}
