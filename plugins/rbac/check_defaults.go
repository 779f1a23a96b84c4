package rbac

import (
	"fmt"
	"slices"
	"strings"

	rbacv1 "k8s.io/api/rbac/v1"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/sdk/jsontree"
)

var defaultSCCs = []string{
	"anyuid", "hostaccess", "hostmount-anyuid", "hostmount-anyuid-v2", "hostnetwork", "hostnetwork-v2", "nested-container",
	"nonroot", "nonroot-v2", "privileged", "restricted", "restricted-v2", "restricted-v3",
}

// guard reports a change to a default object, which changed says of an update.
//
// A cluster refuses to create what exists already, and creating a default that is
// missing restores it. But offline every manifest is a creation, which would
// replace the default when it is applied.
func (m *module) guard(check admission.Severity, req *admission.Request, changed bool, advice string, resp *admission.Response) {
	var deed string
	switch {
	case req.Operation == admission.Delete:
		deed = "deletes"
	case req.Operation == admission.Update && changed:
		deed = "changes"
	case req.Operation == admission.Create && m.env.Offline && m.env.FileState:
		deed = "replaces"
	default:
		return
	}
	check.Report(resp, "", fmt.Sprintf("this %s the default %s %q, on which others rely; %s", deed, req.Kind.Kind, nameOf(req), advice))
}

// nameOf also works for the deletion of a collection, whose requests have no name.
func nameOf(req *admission.Request) string {
	if req.Name == "" {
		return req.OldObject.At("metadata", "name").String()
	}
	return req.Name
}

// isStoredDefault recognizes the API server's own objects, and the default SCCs' grants.
func isStoredDefault(old jsontree.Value) bool {
	scc, grantsSCC := strings.CutPrefix(old.At("metadata", "name").Borrow(), sccRolePrefix)
	return old.At("metadata", "labels", bootstrapLabel).Is(bootstrapValue) || grantsSCC && slices.Contains(defaultSCCs, scc)
}

// dropsBootstrapLabel counts as a change, or it would be the way round the guard.
func dropsBootstrapLabel(req *admission.Request) bool {
	return req.OldObject.At("metadata", "labels", bootstrapLabel).Is(bootstrapValue) &&
		!req.Object.At("metadata", "labels", bootstrapLabel).Is(bootstrapValue)
}

func (m *module) guardDefaultRole(req *admission.Request, role, old *roleFields, resp *admission.Response) {
	if !isStoredDefault(req.OldObject) && !slices.ContainsFunc(defaultRoles, func(d defaultRole) bool { return d.name == nameOf(req) }) {
		return
	}
	sameRules := slices.EqualFunc(role.Rules, old.Rules, func(a, b rbacv1.PolicyRule) bool { return ruleKey(&a) == ruleKey(&b) })
	changed := !sameRules || dropsBootstrapLabel(req) || !jsontree.Equal(req.Object.Get("aggregationRule"), req.OldObject.Get("aggregationRule"))
	for key := range req.OldObject.At("metadata", "labels").Members() {
		changed = changed || strings.HasPrefix(key, aggregateLabelPrefix) &&
			!jsontree.Equal(req.Object.At("metadata", "labels", key), req.OldObject.At("metadata", "labels", key))
	}
	m.guard(m.DefaultRoles, req, changed, "make a role of your own instead", resp)
}

func (m *module) guardDefaultBinding(req *admission.Request, binding, old *bindingFields, resp *admission.Response) {
	if !isStoredDefault(req.OldObject) && !slices.ContainsFunc(defaultBindings, func(d defaultBinding) bool { return d.name == nameOf(req) }) {
		return
	}
	changed := dropsBootstrapLabel(req) || len(addedSubjects(binding, old, ""))+len(addedSubjects(old, binding, "")) > 0
	m.guard(m.DefaultRoles, req, changed, "make a binding of your own instead", resp)
}

func (m *module) guardDefaultSCC(req *admission.Request, resp *admission.Response) {
	if slices.Contains(defaultSCCs, nameOf(req)) {
		m.guard(m.DefaultSCCs, req, !equalExcept(req.Object, req.OldObject, "metadata"), "make an SCC of your own, or grant this one with a RoleBinding", resp)
	}
}
