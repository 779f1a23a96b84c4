package main

import (
	"maps"
	"slices"

	"github.com/usher-admission/usher/sdk/k8s"
)

// bounds are those of one item of a LimitRange.
type bounds struct{ min, max, ratio amounts }

// check reports each broken bound, with the list that is at fault: requests or limits.
func (b bounds) check(requests, limits amounts, report func(list, resource, problem string)) {
	for _, resource := range slices.Sorted(maps.Keys(overlay(b.min, b.max, b.ratio))) {
		request, hasRequest := requests[resource]
		limit, hasLimit := limits[resource]
		theRequest, theLimit := "the "+resource+" request", "the "+resource+" limit"
		if least, bounded := b.min[resource]; bounded {
			if !hasRequest || request.Cmp(least) < 0 {
				report("requests", resource, theRequest+" must be at least "+least.String())
			} else if hasLimit && limit.Cmp(least) < 0 {
				report("limits", resource, theLimit+" must be at least "+least.String())
			}
		}
		if most, bounded := b.max[resource]; bounded {
			if !hasLimit || limit.Cmp(most) > 0 {
				report("limits", resource, theLimit+" must be set, and at most "+most.String())
			} else if request.Cmp(most) > 0 {
				report("requests", resource, theRequest+" must be at most "+most.String())
			}
		}
		if ratio, bounded := b.ratio[resource]; bounded {
			if request.IsZero() || limit.IsZero() {
				report("limits", resource, theLimit+" and request must both be above zero")
			} else if float64(limit.MilliValue())*1000 > float64(request.MilliValue())*float64(ratio.MilliValue()) {
				report("limits", resource, theLimit+" must be at most "+ratio.String()+" times the request")
			}
		}
	}
}

// total returns the most that a pod's containers request, or are limited to, at
// any one time.
func total(spec k8s.PodSpec, list func(k8s.ResourceRequirements) k8s.ResourceList) amounts {
	running, peak := amounts{}, amounts{}
	add := func(c k8s.Container, staysRunning bool) {
		for resource, amount := range list(c.Resources()).All() {
			sum := running[resource].Add(amount)
			if staysRunning {
				running[resource] = sum
			}
			if sum.Cmp(peak[resource]) >= 0 {
				peak[resource] = sum
			}
		}
	}
	for c := range spec.InitContainers().All() {
		add(c, c.RestartPolicy() == "Always")
	}
	for c := range spec.Containers().All() {
		add(c, true)
	}
	for resource, amount := range list(spec.Resources()).All() {
		if resource == "cpu" || resource == "memory" {
			peak[resource] = amount
		}
	}
	return peak
}
