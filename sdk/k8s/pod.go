package k8s

import (
	"iter"

	"github.com/usher-admission/usher/sdk"
)

// The iterators here are each one closure around one call, which is small enough
// to inline. Otherwise every loop over them would allocate.

// AllContainers ranges over the init, app and ephemeral containers, in that
// order. A check that misses one of the three can be got around.
func (v Pod) AllContainers() iter.Seq[Container] {
	return func(yield func(Container) bool) { v.Spec().each(containerLists[:], yield) }
}

// InitAndAppContainers leaves out ephemeral containers, which cannot have
// resources, ports or probes.
func (v Pod) InitAndAppContainers() iter.Seq[Container] {
	return func(yield func(Container) bool) { v.Spec().each(containerLists[:2], yield) }
}

// AllContainers is [Pod.AllContainers] for a pod's or a template's spec.
func (v PodSpec) AllContainers() iter.Seq[Container] {
	return func(yield func(Container) bool) { v.each(containerLists[:], yield) }
}

// InitAndAppContainers is [Pod.InitAndAppContainers] for a pod's or a template's spec.
func (v PodSpec) InitAndAppContainers() iter.Seq[Container] {
	return func(yield func(Container) bool) { v.each(containerLists[:2], yield) }
}

var containerLists = [...]string{"initContainers", "containers", "ephemeralContainers"}

func (v PodSpec) each(keys []string, yield func(Container) bool) {
	for _, key := range keys {
		list := leaf(sdk.Value(v), key)
		for item := first(list); item.Present(); item = list.After(item) {
			if !yield(Container(item)) {
				return
			}
		}
	}
}
