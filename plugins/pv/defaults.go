package pv

import (
	"cmp"
	"context"
	"slices"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/sdk/jsonedit"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// applyDefaults gives a new claim its namespace's class. Offline, it also does
// what the API server does before any webhook is called.
func (m *module) applyDefaults(ctx context.Context, req *admission.Request, resp *admission.Response) error {
	if req.Operation != admission.Create {
		return nil
	}
	switch req.Resource.Resource {
	case "persistentvolumes":
		m.protect(req.Object, "kubernetes.io/pv-protection", resp)
	case "persistentvolumeclaims":
		m.protect(req.Object, "kubernetes.io/pvc-protection", resp)
		class, err := m.classToSet(ctx, req)
		if class != "" {
			resp.SetString("/spec/storageClassName", class)
		}
		return err
	}
	return nil
}

func (m *module) protect(object jsontree.Value, finalizer string, resp *admission.Response) {
	if m.Offline && !slices.Contains(object.At("metadata", "finalizers").Strings(), finalizer) {
		resp.Edits = append(resp.Edits, jsonedit.Edit{Op: jsonedit.Append, Path: "/metadata/finalizers", Value: jsontree.AppendString(nil, finalizer)})
	}
}

// classToSet returns the class that a new claim should be given, or "" to leave it.
func (m *module) classToSet(ctx context.Context, req *admission.Request) (string, error) {
	field := classField(req.Object)
	if field.Exists() && (!m.setsDefaultClass() || authorChoseClass(req.Object)) {
		return "", nil
	}
	rule, err := m.classRuleFor(ctx, req.Namespace)
	if err != nil {
		return "", err
	}
	clusterDefault, err := m.clusterDefaultClass(ctx)
	switch {
	case err != nil:
		return "", err
	case !field.Exists() && m.Offline:
		return cmp.Or(rule.Default, clusterDefault), nil
	case !field.Exists(), clusterDefault != "" && field.Is(clusterDefault) && !field.Is(rule.Default):
		return rule.Default, nil
	}
	return "", nil
}

// authorChoseClass tells a class that the request held from the cluster's
// default. The API server notes who set each field before it fills that in, so
// the default has no manager. Without such notes, the class is the author's.
func authorChoseClass(claim jsontree.Value) bool {
	managers := claim.At("metadata", "managedFields")
	for _, manager := range managers.Items() {
		if manager.At("fieldsV1", "f:spec", "f:storageClassName").Exists() {
			return true
		}
	}
	return managers.Len() == 0 || classField(claim).Key() != "storageClassName"
}
