package scc

import (
	"context"
	"errors"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/sdk/jsontree"
)

const privilegedSCC = "privileged"

// guardRanges keeps tenants from choosing their namespace's IDs, which would
// let them run as root under any SCC.
func (m *module) guardRanges(ctx context.Context, req *admission.Request, resp *admission.Response) error {
	before, after := req.OldObject.At("metadata", "annotations"), req.Object.At("metadata", "annotations")
	var changed reasons
	for _, key := range rangeAnnotations {
		if !jsontree.Equal(before.Get(key), after.Get(key)) {
			changed.add(annotationsPath.Key(key), "only usher's allocator, or someone who may use SCC %q cluster-wide, may set, change or remove this; leave it as it was", privilegedSCC)
		}
	}
	if len(changed) == 0 || m.Identity != "" && req.User.Name == m.Identity {
		return nil
	}
	// RBAC can grant the name even where no such SCC is stored.
	privileged := new(constraints)
	privileged.Name = privilegedSCC
	all, err := m.inventory(ctx)
	if err != nil && !errors.Is(err, admission.ErrKindNotServed) {
		return err
	}
	if err == nil && all.byName[privilegedSCC] != nil {
		privileged = all.byName[privilegedSCC]
	}
	trusted, err := m.mayUse(ctx, req.User, privileged, "")
	if err == nil && !trusted {
		resp.Denials = changed
	}
	return err
}
