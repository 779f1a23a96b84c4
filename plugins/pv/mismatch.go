package pv

import (
	"fmt"
	"math/bits"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/labels"
)

// mismatch is the set of reasons why a volume does not fit a claim. It is put
// into words only for the few volumes that are shown.
type mismatch uint16

const (
	tooSmall mismatch = 1 << iota
	lacksModes
	otherVolumeMode
	otherLabels
	otherAttributesClass
	otherClass
	unavailable
	beingDeleted
	taken
)

func (v *volume) reservedFor(c *claim) bool {
	ref := v.claimRef
	return ref != nil && ref.Namespace == c.namespace && ref.Name == c.name && (ref.UID == "" || ref.UID == c.uid)
}

// compare applies the binder's tests. Which of them count depends on whether
// the claim names the volume, and whether the volume names the claim.
func (m *module) compare(c *claim, v *volume) mismatch {
	var found mismatch
	note := func(reason mismatch, holds bool) {
		if holds {
			found |= reason
		}
	}
	named, reserved := c.volumeName != "", v.reservedFor(c)
	if named && reserved {
		return 0
	}
	note(taken, v.claimRef != nil && !reserved)
	note(beingDeleted, v.deleting)
	note(tooSmall, compareSizes(&v.terms, &c.terms) < 0)
	note(lacksModes, c.modes&^v.modes != 0)
	note(otherVolumeMode, v.block != c.block)
	note(otherAttributesClass, v.attributesClass != c.attributesClass)
	note(otherClass, !reserved && v.class != c.class)
	if !named && !reserved {
		note(unavailable, v.claimRef == nil && !m.available(v.phase))
		note(otherLabels, c.selector != nil && !c.selector.Matches(labels.Set(v.labels)))
	}
	return found
}

// available allows for a new volume, which a cluster makes Available in a moment.
func (m *module) available(phase corev1.PersistentVolumePhase) bool {
	return phase == "" || phase == corev1.VolumeAvailable || phase == corev1.VolumePending && !m.FileState
}

// compareSizes works on a copy, because Cmp may rewrite a quantity, and these
// are shared between requests.
func compareSizes(a, b *terms) int {
	size := a.size
	return size.Cmp(b.size)
}

func (t terms) sizeText() string { return t.size.String() }

// distance ranks near misses. Editing the claim cannot free a volume, so one
// that is taken or on its way out comes after all others.
func (r mismatch) distance() int {
	distance := bits.OnesCount16(uint16(r))
	if r&(taken|beingDeleted|unavailable) != 0 {
		distance += 16
	}
	return distance
}

// reasons returns phrases that follow the volume's name.
func (f *forecast) reasons(m miss) []string {
	c, v := f.claim, m.volume
	var phrases []string
	say := func(reason mismatch, format string, args ...any) {
		if m.why&reason != 0 {
			phrases = append(phrases, fmt.Sprintf(format, args...))
		}
	}
	say(taken, "is reserved for %s", f.holder(v.claimRef))
	say(beingDeleted, "is being deleted")
	say(unavailable, "is %s, not Available", v.phase)
	say(tooSmall, "holds %s, less than %s", v.sizeText(), c.sizeText())
	say(lacksModes, "lacks %s", c.modes&^v.modes)
	say(otherVolumeMode, "is %s, not %s", v.volumeMode(), c.volumeMode())
	say(otherClass, "has class %q, not %q", v.class, c.class)
	say(otherAttributesClass, "has attributes class %q, not %q", v.attributesClass, c.attributesClass)
	say(otherLabels, "does not match the selector %s", c.selector)
	return phrases
}

// holder names the claim that a volume is reserved for.
func (f *forecast) holder(ref *corev1.ObjectReference) string {
	switch {
	case ref == nil:
		return "nobody"
	case ref.Namespace == f.claim.namespace && ref.Name == f.claim.name:
		return "an earlier claim of this name"
	case ref.Namespace != f.claim.namespace && f.discreet:
		return "a claim in another namespace"
	}
	return fmt.Sprintf("claim %q", ref.Namespace+"/"+ref.Name)
}
