// Command inject-sidecar adds a container and its volumes to new pods.
package main

import (
	"errors"

	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/k8s"
)

var (
	container, volumes sdk.Value
	placement          = "initContainers"
)

func init() {
	sdk.Register(sdk.Plugin{
		Name:        "inject-sidecar",
		Description: "Adds a container and its volumes to new pods",
		Rules:       sdk.PodCreation,
		Settings: []sdk.Setting{
			sdk.Required("container", &container, "the container to add, as in a pod"),
			sdk.Optional("volumes", &volumes, "the volumes that it needs, as in a pod"),
			sdk.Optional("placement", &placement, "initContainers starts it first and lets a Job finish").
				OneOf("initContainers", "containers"),
		},
		Configure: configure,
		Mutate:    mutate,
	})
}

func main() { sdk.Main() }

func configure() error {
	if sidecar := k8s.Container(container); sidecar.Name() == "" || sidecar.Image() == "" {
		return errors.New("container needs a name and an image")
	}
	named := 0
	for volume := range k8s.List[k8s.Volume](volumes).All() {
		if volume.Name() != "" {
			named++
		}
	}
	if volumes.Exists() && (named == 0 || named != volumes.Len()) {
		return errors.New("volumes must be a list of volumes, each with a name")
	}
	return nil
}

func mutate(req *sdk.Request) {
	spec, name := k8s.Pod(req.Object).Spec(), k8s.Container(container).Name()
	for c := range spec.InitAndAppContainers() {
		if c.Name() == name {
			return // added by an earlier pass, or the pod brings its own
		}
	}
	if placement == "containers" {
		req.Append(spec.Containers(), container)
	} else {
		// An init container that always restarts runs for as long as the pod does.
		sidecar := sdk.Map{"restartPolicy": "Always"}
		for key, value := range container.Members() {
			sidecar[key] = value
		}
		req.Insert(spec.InitContainers(), 0, sidecar)
	}
	for volume := range k8s.List[k8s.Volume](volumes).All() {
		if !spec.Volumes().Named(volume.Name()).Exists() {
			req.Append(spec.Volumes(), volume)
		}
	}
	req.Audit("injected", name)
}
