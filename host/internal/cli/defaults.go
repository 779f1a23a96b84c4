package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/internal/filestate"
	"github.com/usher-admission/usher/host/internal/policy"
)

// builtinPolicies run each built-in with its default settings.
func (a *app) builtinPolicies() []*policy.Policy {
	var definitions []*policy.Policy
	for _, builtin := range a.catalog.Builtins {
		definitions = append(definitions, &policy.Policy{
			TypeMeta:   metav1.TypeMeta{APIVersion: policy.Kind.APIVersion, Kind: policy.Kind.Kind},
			ObjectMeta: metav1.ObjectMeta{Name: builtin.Name},
			Spec:       policy.Spec{Module: policy.Module{Builtin: builtin.Name}},
		})
	}
	return definitions
}

func (a *app) loadFiles(flags *sourceFlags) (*filestate.State, error) {
	defaults, err := a.defaultsByBuiltin(flags.defaults)
	if err != nil {
		return nil, err
	}
	return filestate.Load(flags.state, slices.Concat(defaults...))
}

// defaultsByBuiltin returns what a freshly installed cluster holds: a list for each
// built-in that has any, starting with an object of the built-in's own kind.
func (a *app) defaultsByBuiltin(name string) ([][]*admission.Object, error) {
	set := cmp.Or(admission.DefaultSet(name), admission.OpenShift4)
	if set != admission.OpenShift4 && set != admission.OpenShift3 && set != admission.NoDefaults {
		return nil, fmt.Errorf("the defaults are %q; they must be %s, %s or %s", name, admission.OpenShift4, admission.OpenShift3, admission.NoDefaults)
	}
	var all [][]*admission.Object
	for _, builtin := range a.catalog.Builtins {
		if builtin.Defaults == nil {
			continue
		}
		objects, err := builtin.Defaults(set)
		if err != nil {
			return nil, fmt.Errorf("the defaults of %s: %w", builtin.Name, err)
		}
		if len(objects) > 0 {
			all = append(all, objects)
		}
	}
	return all, nil
}

// assumeInstalled lays a built-in's default objects over a cluster that does not
// serve their kind yet, as `usher install` would add them. It reports whether it did.
func (a *app) assumeInstalled(ctx context.Context, s *session, flags *sourceFlags) (assumed bool, err error) {
	if s.cluster == nil {
		return false, nil
	}
	defaults, err := a.defaultsByBuiltin(flags.defaults)
	for _, objects := range defaults {
		// Any other error will be met again.
		if _, err := s.env.State.List(ctx, objects[0].Kind, ""); errors.Is(err, admission.ErrKindNotServed) {
			a.logger.Info("the cluster does not serve this kind, so the defaults are assumed", "kind", objects[0].Kind.Kind, "defaults", flags.defaults)
			s.overlay.Put(objects...)
			assumed = true
		}
	}
	return assumed, err
}
