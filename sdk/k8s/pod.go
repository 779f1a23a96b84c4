package k8s

import (
	"iter"

	"github.com/usher-admission/usher/sdk"
)

// AllContainers ranges over the init, app and ephemeral containers, in that
// order. A check that misses one of the three can be got around.
func (v Pod) AllContainers() iter.Seq[Container] { return v.Spec().AllContainers() }

// InitAndAppContainers leaves out ephemeral containers, which cannot have
// resources, ports or probes.
func (v Pod) InitAndAppContainers() iter.Seq[Container] { return v.Spec().InitAndAppContainers() }

// AllContainers is [Pod.AllContainers] for a pod's or a template's spec.
func (v PodSpec) AllContainers() iter.Seq[Container] {
	return func(yield func(Container) bool) {
		_ = v.each("initContainers", yield) && v.each("containers", yield) && v.each("ephemeralContainers", yield)
	}
}

// InitAndAppContainers is [Pod.InitAndAppContainers] for a pod's or a template's spec.
func (v PodSpec) InitAndAppContainers() iter.Seq[Container] {
	return func(yield func(Container) bool) {
		_ = v.each("initContainers", yield) && v.each("containers", yield)
	}
}

func (v PodSpec) each(key string, yield func(Container) bool) bool {
	list := leaf(sdk.Value(v), key)
	for item := first(list); item.Present(); item = list.After(item) {
		if !yield(Container(item)) {
			return false
		}
	}
	return true
}
