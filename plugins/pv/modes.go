package pv

import (
	"math/bits"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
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
