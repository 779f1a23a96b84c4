package scc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"sigs.k8s.io/json"

	"github.com/usher-admission/usher/host/admission"
)

// inventory is every stored SCC, ready for use.
type inventory struct {
	// ordered holds the sound SCCs, in the order in which pods try them.
	ordered []*constraints
	byName  map[string]*constraints
	broken  []brokenSCC
}

type brokenSCC struct{ name, cause string }

func (m *module) inventory(ctx context.Context) (*inventory, error) {
	list, err := m.State.List(ctx, sccKind, "")
	if errors.Is(err, admission.ErrKindNotServed) {
		return nil, fmt.Errorf("listing SCCs: %w; `usher install` prints their definition and the default ones", err)
	} else if err != nil {
		return nil, fmt.Errorf("listing SCCs: %w", err)
	}
	return admission.Derive(list, func() (*inventory, error) {
		all := &inventory{byName: map[string]*constraints{}}
		for _, object := range list.Items {
			c, err := admission.Derive(object, func() (*constraints, error) { return loadConstraints(object.JSON) })
			if err != nil {
				all.broken = append(all.broken, brokenSCC{object.Name, err.Error()})
				continue
			}
			all.ordered, all.byName[c.Name] = append(all.ordered, c), c
		}
		slices.SortFunc(all.ordered, func(a, b *constraints) int {
			return cmp.Or(cmp.Compare(b.Priority, a.Priority), cmp.Compare(a.points(), b.points()), cmp.Compare(a.Name, b.Name))
		})
		return all, nil
	})
}

// loadConstraints defaults and checks an SCC again, because it may come from a
// file, or have been stored while usher only warned.
func loadConstraints(text []byte) (*constraints, error) {
	c := new(constraints)
	if err := json.UnmarshalCaseSensitivePreserveInts(text, c); err != nil {
		return nil, err
	}
	c.applyDefaults()
	if problems := append(c.validate(), c.unresolvable()...); len(problems) > 0 {
		return nil, errors.New(problems.String())
	}
	return c, nil
}

// whyBroken returns what is wrong with a stored SCC, if anything is.
func (all *inventory) whyBroken(name string) (string, bool) {
	at := slices.IndexFunc(all.broken, func(b brokenSCC) bool { return b.name == name })
	if at < 0 {
		return "", false
	}
	return all.broken[at].cause, true
}

var strategyPoints = map[strategy]int{runAsAny: 40_000, mustRunAsNonRoot: 30_000, mustRunAsRange: 20_000, mustRunAs: 10_000}

// trivialVolumes reach nothing outside the pod and its namespace.
var trivialVolumes = []string{secretVolume, "configMap", emptyDirVolume, "downwardAPI", projectedVolume, noVolumes}

const hostNamespacePoints = 400_000

// points is OpenShift's measure of how much an SCC allows.
func (c *constraints) points() int {
	points := strategyPoints[c.RunAsUser.Type] + strategyPoints[c.SELinuxContext.Type] + c.capabilityPoints() +
		pointsIf(c.AllowPrivilegedContainer, 1_600_000) + pointsIf(c.AllowHostPorts, 800_000) + pointsIf(c.AllowHostNetwork, hostNamespacePoints)
	if c.allowsVolume(hostPathVolume) {
		return points + 200_000
	}
	return points + pointsIf(slices.ContainsFunc(c.Volumes, func(name string) bool { return !slices.Contains(trivialVolumes, name) }), 100_000)
}

// power is points with what OpenShift's measure leaves out. It ranks advice on
// what to grant, and never the order of admission.
func (c *constraints) power() int {
	return c.points() + pointsIf(c.AllowHostPID, hostNamespacePoints) + pointsIf(c.AllowHostIPC, hostNamespacePoints)
}

func (c *constraints) capabilityPoints() int {
	isAll := func(name string) bool { return strings.EqualFold(name, allCapabilities) }
	allowed, dropped := 10*len(c.AllowedCapabilities), 50*len(c.RequiredDropCapabilities)
	if slices.Contains(c.AllowedCapabilities, wildcard) || slices.ContainsFunc(c.AllowedCapabilities, isAll) {
		allowed = 4000
	}
	if slices.ContainsFunc(c.RequiredDropCapabilities, isAll) {
		dropped = 3000
	}
	return min(max(5000+300*len(c.DefaultAddCapabilities)+allowed-dropped, 0), 9999)
}

func pointsIf(condition bool, points int) int {
	if condition {
		return points
	}
	return 0
}
