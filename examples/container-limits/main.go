// Command container-limits gives containers default requests and limits, and
// keeps them within bounds: a LimitRange for every namespace at once.
package main

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/k8s"
)

// amounts holds a quantity for each resource, such as cpu.
type amounts = map[string]sdk.Quantity

var (
	defaultLimits, defaultRequests amounts
	perContainer, perPod, perClaim bounds
)

const claims = "persistentvolumeclaims"

func init() {
	sdk.Register(sdk.Plugin{
		Name:        "container-limits",
		Description: "Defaults and bounds the requests and limits of containers, and the size of claims",
		Rules:       slices.Concat(sdk.Pods, []sdk.Rule{{Resources: []string{claims}, SkipHousekeeping: true}}),
		Settings: []sdk.Setting{
			sdk.Optional("default", &defaultLimits, "a container's limits if it has none; else max"),
			sdk.Optional("defaultRequest", &defaultRequests, "a container's requests if it has none; else default, else min"),
			sdk.Optional("min", &perContainer.min, "the least for a container"),
			sdk.Optional("max", &perContainer.max, "the most for a container"),
			sdk.Optional("maxLimitRequestRatio", &perContainer.ratio, "the most that a container's limit may be, as a multiple of its request"),
			sdk.Optional("podMin", &perPod.min, "the least for a pod in all"),
			sdk.Optional("podMax", &perPod.max, "the most for a pod in all"),
			sdk.Optional("claimMin", &perClaim.min, "the least that a PersistentVolumeClaim may request"),
			sdk.Optional("claimMax", &perClaim.max, "the most that it may request"),
		},
		Configure: configure,
		Mutate:    mutate,
		Validate:  validate,
	})
}

func main() { sdk.Main() }

func configure() error {
	defaultLimits = overlay(perContainer.max, defaultLimits)
	defaultRequests = overlay(perContainer.min, defaultLimits, defaultRequests)
	var problems []string
	for resource, limit := range defaultLimits {
		if defaultRequests[resource].Cmp(limit) > 0 {
			problems = append(problems, "the "+resource+" request is above its limit")
		}
	}
	perContainer.check(defaultRequests, defaultLimits, func(_, _, problem string) { problems = append(problems, problem) })
	if len(problems) > 0 {
		return errors.New("a container with just the defaults would be refused: " + slices.Min(problems))
	}
	return nil
}

// applies leaves out updates that cannot change resources, and objects on their way out.
func applies(req *sdk.Request) bool {
	return (req.Operation() == sdk.Create || req.SubResource() == "resize" || isClaim(req)) &&
		!k8s.Object(req.Object).Metadata().HasDeletionTimestamp()
}

func isClaim(req *sdk.Request) bool { return req.Resource().Resource == claims }

func mutate(req *sdk.Request) {
	if !applies(req) || isClaim(req) {
		return
	}
	pod := k8s.Pod(req.Object)
	var defaulted []string
	for c := range pod.InitAndAppContainers() {
		fill := func(list k8s.ResourceList, what string, defaults amounts) {
			for _, resource := range slices.Sorted(maps.Keys(defaults)) {
				if !list.Has(resource) {
					req.Set(list.Get(resource), defaults[resource])
					defaulted = append(defaulted, resource+" "+what+" of "+c.Name())
				}
			}
		}
		resources := c.Resources()
		fill(resources.Limits(), "limit", defaultLimits)
		// As in the API server, a container's own limit is its default request.
		fill(resources.Requests(), "request", overlay(defaultRequests, maps.Collect(resources.Limits().All())))
	}
	if len(defaulted) > 0 {
		req.Set(pod.Metadata().Annotations().Get("container-limits.usher.dev/defaulted"), strings.Join(defaulted, ", "))
	}
}

func validate(req *sdk.Request) {
	switch {
	case !applies(req):
	case isClaim(req):
		validateClaim(req, k8s.PersistentVolumeClaim(req.Object).Spec().Resources().Requests())
	default:
		validatePod(req, k8s.Pod(req.Object).Spec())
	}
}

// validateClaim holds the request to both bounds, since a claim's limit means nothing.
func validateClaim(req *sdk.Request, requests k8s.ResourceList) {
	for _, resource := range slices.Sorted(maps.Keys(overlay(perClaim.min, perClaim.max))) {
		path, amount := requests.Get(resource).Path(), requests.Quantity(resource)
		if least, bounded := perClaim.min[resource]; bounded && amount.Cmp(least) < 0 {
			req.Deny(path, "must be at least "+least.String())
		} else if most, bounded := perClaim.max[resource]; bounded && (!requests.Has(resource) || amount.Cmp(most) > 0) {
			req.Deny(path, "must be set, and at most "+most.String())
		}
	}
}

func validatePod(req *sdk.Request, spec k8s.PodSpec) {
	for c := range spec.InitAndAppContainers() {
		resources := c.Resources()
		requests, limits := maps.Collect(resources.Requests().All()), maps.Collect(resources.Limits().All())
		perContainer.check(requests, limits, func(list, resource, problem string) {
			req.Deny(resources.Get(list).Get(resource).Path(), "container "+c.Name()+": "+problem)
		})
	}
	requests, limits := total(spec, k8s.ResourceRequirements.Requests), total(spec, k8s.ResourceRequirements.Limits)
	perPod.check(requests, limits, func(_, _, problem string) { req.Deny(spec.Path(), "the pod in all: "+problem) })
}

// overlay merges amounts; later ones win.
func overlay(layers ...amounts) amounts {
	merged := amounts{}
	for _, layer := range layers {
		maps.Copy(merged, layer)
	}
	return merged
}
