package pv

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	storagev1 "k8s.io/api/storage/v1"
)

const noProvisioner = "kubernetes.io/no-provisioner"

// forecast is what the binder would do with a claim.
type forecast struct {
	// claim has the class that it would end up with.
	claim *claim
	// class is nil if the claim has none, or names one that does not exist.
	class *storagev1.StorageClass
	// fits are in the binder's order of preference.
	fits   []*volume
	misses []miss
	// discreet keeps the claims of other namespaces out of messages.
	discreet bool
}

type miss struct {
	*volume
	why mismatch
}

// predict follows the binder. A claim with no class at all first tries the
// volumes that have none, and is then given the cluster's default.
func (m *module) predict(ctx context.Context, c *claim) (*forecast, error) {
	f, err := m.search(ctx, c)
	if err != nil || c.classSet || c.volumeName != "" || len(f.fits) > 0 {
		return f, err
	}
	class, err := m.clusterDefaultClass(ctx)
	if err != nil || class == "" {
		return f, err
	}
	return m.search(ctx, c.withClass(class))
}

func (c claim) withClass(class string) *claim {
	c.class, c.classSet = class, true
	return &c
}

func (m *module) search(ctx context.Context, c *claim) (*forecast, error) {
	class, err := m.findClass(ctx, c.class)
	if err != nil {
		return nil, err
	}
	volumes, err := m.candidates(ctx, c)
	if err != nil {
		return nil, err
	}
	f := &forecast{claim: c, class: class, misses: make([]miss, 0, len(volumes)), discreet: !m.Offline}
	for _, v := range volumes {
		if why := m.compare(c, v); why != 0 {
			f.misses = append(f.misses, miss{v, why})
		} else {
			f.fits = append(f.fits, v)
		}
	}
	slices.SortStableFunc(f.fits, f.prefer)
	return f, nil
}

func (m *module) candidates(ctx context.Context, c *claim) ([]*volume, error) {
	if c.volumeName == "" {
		return m.volumes(ctx)
	}
	named, err := find(ctx, m.State, volumeKind, "", c.volumeName, storedVolume)
	if named == nil {
		return nil, err
	}
	return []*volume{named}, nil
}

// prefer orders volumes that fit: fewest access modes, then one reserved for
// the claim, then the smallest.
func (f *forecast) prefer(a, b *volume) int {
	return cmp.Or(
		falseFirst(f.leftToScheduler(a), f.leftToScheduler(b)),
		cmp.Compare(a.modes.count(), b.modes.count()),
		falseFirst(a.claimRef == nil, b.claimRef == nil),
		compareSizes(&a.terms, &b.terms),
	)
}

func falseFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	}
	return 1
}

// waits reports whether binding is put off until a pod is scheduled.
func (f *forecast) waits() bool {
	return f.claim.volumeName == "" && f.class != nil &&
		valueOf(f.class.VolumeBindingMode) == storagev1.VolumeBindingWaitForFirstConsumer
}

func (f *forecast) leftToScheduler(fit *volume) bool { return f.waits() && fit.claimRef == nil }

// chosen returns the volume that the binder would take now, or nil.
func (f *forecast) chosen() *volume {
	if len(f.fits) == 0 || f.leftToScheduler(f.fits[0]) {
		return nil
	}
	return f.fits[0]
}

// couldWin reports whether the binder might take a volume that fits. It picks
// the best of each set of access modes, and tries equally large sets in no
// fixed order.
func (f *forecast) couldWin(fit *volume) bool {
	chosen := f.chosen()
	if chosen == nil || f.leftToScheduler(fit) || fit.modes.count() != chosen.modes.count() {
		return false
	}
	best := f.fits[slices.IndexFunc(f.fits, func(v *volume) bool { return v.modes == fit.modes })]
	return fit.claimRef != nil || f.prefer(best, fit) == 0
}

// provisionBar says why no volume would be made for a claim, or is empty.
func provisionBar(c *claim, class *storagev1.StorageClass) string {
	switch {
	case c.class == "":
		return "it has no class to provision one"
	case class == nil:
		return fmt.Sprintf("there is no StorageClass %q to provision one", c.class)
	case class.Provisioner == noProvisioner:
		return fmt.Sprintf("class %q has no provisioner", c.class)
	case c.selector != nil && !c.selector.Empty():
		return "none is provisioned for a claim with a selector"
	}
	return ""
}

// stuck says why the claim would stay Pending, or is empty.
func (f *forecast) stuck() string {
	switch named := f.claim.volumeName; {
	case len(f.fits) > 0:
		return ""
	case named != "" && len(f.misses) == 0:
		return fmt.Sprintf("volume %q does not exist", named)
	case named != "":
		return fmt.Sprintf("volume %q %s", named, f.inWords(f.misses[0]))
	}
	bar := provisionBar(f.claim, f.class)
	if bar == "" {
		return ""
	}
	if len(f.misses) == 0 {
		return "there are no volumes, and " + bar
	}
	nearest := slices.MinFunc(f.misses, f.nearer)
	return fmt.Sprintf("no volume fits, and %s; the nearest, %q, %s", bar, nearest.name, f.inWords(nearest))
}

// nearer orders misses by how many tests they fail, then by which, then by how
// close their size is.
func (f *forecast) nearer(a, b miss) int {
	bySize := compareSizes(&a.terms, &b.terms)
	if a.why&tooSmall != 0 {
		bySize = -bySize
	}
	return cmp.Or(cmp.Compare(a.why.distance(), b.why.distance()), cmp.Compare(a.why, b.why), bySize)
}

func (f *forecast) inWords(m miss) string {
	return strings.Join(f.reasons(m), " and ")
}
