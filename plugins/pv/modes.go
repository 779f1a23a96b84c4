package pv

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// modeSet is a set of access modes, a bit each in the order of modeNames.
type modeSet uint8

const (
	readWriteOnce modeSet = 1 << iota
	readOnlyMany
	readWriteMany
	readWriteOncePod

	allModes = readWriteOnce | readOnlyMany | readWriteMany | readWriteOncePod
)

var modeNames = []corev1.PersistentVolumeAccessMode{
	corev1.ReadWriteOnce, corev1.ReadOnlyMany, corev1.ReadWriteMany, corev1.ReadWriteOncePod,
}

// modesOf ignores unknown names, which the API server refuses.
func modesOf(names ...corev1.PersistentVolumeAccessMode) modeSet {
	var set modeSet
	for _, name := range names {
		if bit := slices.Index(modeNames, name); bit >= 0 {
			set |= 1 << bit
		}
	}
	return set
}

func (s modeSet) count() int { return bits.OnesCount8(uint8(s)) }

func (s modeSet) String() string {
	var names []string
	for bit, name := range modeNames {
		if s&(1<<bit) != 0 {
			names = append(names, string(name))
		}
	}
	return strings.Join(names, ", ")
}

// misspeltModes names the modes of a claim or a volume that would be read as
// none, or as Filesystem. A cluster checks them itself, and may know newer ones.
func (m *module) misspeltModes(object jsontree.Value) []admission.Denial {
	if !m.Offline {
		return nil
	}
	var denials []admission.Denial
	for _, mode := range object.At("spec", "accessModes").Items() {
		if modesOf(corev1.PersistentVolumeAccessMode(mode.Borrow())) == 0 {
			denials = append(denials, admission.Denial{Path: mode.Path(), Message: fmt.Sprintf("is %.40q; use one of %s", mode.Borrow(), allModes)})
		}
	}
	if mode := object.At("spec", "volumeMode"); mode.Exists() && !mode.Is("Filesystem") && !mode.Is("Block") {
		denials = append(denials, admission.Denial{Path: mode.Path(), Message: fmt.Sprintf("is %.40q; use Filesystem or Block", mode.Borrow())})
	}
	return denials
}
