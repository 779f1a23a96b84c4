// Command allowed-registries denies images from anywhere but the listed places.
package main

import (
	"errors"
	"slices"
	"strings"

	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/k8s"
)

var registries []string

func init() {
	sdk.Register(sdk.Plugin{
		Name:  "allowed-registries",
		Rules: sdk.Pods,
		Settings: []sdk.Setting{
			sdk.Required("registries", &registries, "where images may come from, such as registry.example or registry.example/shop"),
		},
		Configure: configure,
		Validate:  validate,
	})
}

func main() { sdk.Main() }

// configure ends each entry with a slash, or registry.example would also let in
// registry.example.net and registry.example:5000.
func configure() error {
	if len(registries) == 0 || slices.Contains(registries, "") {
		return errors.New("registries needs at least one entry, and none may be empty")
	}
	for i, registry := range registries {
		registries[i] = strings.TrimSuffix(registry, "/") + "/"
	}
	return nil
}

func validate(req *sdk.Request) {
	pod := k8s.Pod(req.Object)
	for c := range pod.AllContainers() {
		check(req, c.Get("image"))
	}
	for volume := range pod.Spec().Volumes().All() {
		if image := volume.Image(); image.Exists() {
			check(req, image.Get("reference"))
		}
	}
}

func check(req *sdk.Request, image sdk.Value) {
	for _, registry := range registries {
		if strings.HasPrefix(image.Borrow(), registry) {
			return
		}
	}
	req.Deny(image.Path(), "image "+image.String()+" must come from "+strings.Join(registries, " or "))
}
