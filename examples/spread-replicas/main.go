// Command spread-replicas spreads a Deployment's pods over zones and nodes. It
// is written with the types of k8s.io/api.
package main

import (
	"errors"
	"slices"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/typed"
)

var settings = struct {
	TopologyKeys []string `json:"topologyKeys" required:"true" description:"the node labels to spread over"`
	MaxSkew      int32    `json:"maxSkew" description:"how uneven the spread may be"`
}{MaxSkew: 1}

func init() {
	sdk.Register(sdk.Plugin{
		Name:        "spread-replicas",
		Description: "Adds topology spread constraints to Deployments",
		Rules: []sdk.Rule{{
			APIGroups:        []string{"apps"},
			APIVersions:      []string{"v1"},
			Resources:        []string{"deployments"},
			SkipHousekeeping: true,
		}},
		Settings:  typed.Settings(&settings),
		Configure: configure,
		Mutate:    typed.Mutate(mutate),
	})
}

func main() { sdk.Main() }

func configure() error {
	if settings.MaxSkew < 1 {
		return errors.New("maxSkew must be at least 1")
	}
	return nil
}

func mutate(req *sdk.Request, deployment *appsv1.Deployment) {
	// Changing the template starts a rollout, so wait for one that is due anyway.
	if !req.Changed(req.Object.At("spec", "template")) {
		return
	}
	pod := &deployment.Spec.Template.Spec
	for _, key := range settings.TopologyKeys {
		if slices.ContainsFunc(pod.TopologySpreadConstraints, func(c corev1.TopologySpreadConstraint) bool { return c.TopologyKey == key }) {
			continue
		}
		pod.TopologySpreadConstraints = append(pod.TopologySpreadConstraints, corev1.TopologySpreadConstraint{
			TopologyKey:       key,
			MaxSkew:           settings.MaxSkew,
			WhenUnsatisfiable: corev1.ScheduleAnyway,
			LabelSelector:     deployment.Spec.Selector,
		})
	}
}
