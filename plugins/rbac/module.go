package rbac

import (
	"context"
	"slices"

	"github.com/usher-admission/usher/host/admission"
)

// Builtin is the module `rbac`.
var Builtin = admission.Builtin{Name: "rbac", New: newModule, Defaults: defaults}

// controlPlane keeps roles and bindings in order, and must never be refused.
var controlPlane = []string{
	"system:apiserver",
	"system:kube-controller-manager",
	admission.ServiceAccount("kube-system", "clusterrole-aggregation-controller").Name,
	admission.ServiceAccount("kube-system", "generic-garbage-collector").Name,
	admission.ServiceAccount("kube-system", "namespace-controller").Name,
}

type module struct {
	settings
	env       admission.Environment
	evaluator *evaluator
}

func newModule(config admission.Config) (admission.Module, error) {
	m := &module{settings: defaultSettings(config.Environment), env: config.Environment, evaluator: newEvaluator(config.Environment)}
	if err := admission.DecodeSettings(config.Settings, &m.settings); err != nil {
		return nil, err
	}
	return m, nil
}

func (m *module) Describe() admission.Info {
	return admission.Info{
		Name:        "rbac",
		Description: "Checks roles and bindings for risky grants, and enforces RoleBindingRestrictions and OAuth scopes.",
		Validates:   true,
		Rules:       m.rules(),
		Reads:       m.reads(),
		Settings:    documentedSettings,
	}
}

func (m *module) Close() error { return nil }

func (m *module) Admit(ctx context.Context, phase admission.Phase, req *admission.Request, resp *admission.Response) error {
	if phase != admission.Validate || req.Workload != nil {
		return nil
	}
	if err := m.checkScopes(ctx, req, resp); err != nil || req.SubResource != "" {
		return err
	}
	switch {
	case req.Is(rbacGroup, "roles"), req.Is(rbacGroup, "clusterroles"):
		return m.admitRole(ctx, req, resp)
	case req.Is(rbacGroup, "rolebindings"), req.Is(rbacGroup, "clusterrolebindings"):
		return m.admitBinding(ctx, req, resp)
	case req.Is(securityGroup, sccResource):
		m.admitSCC(req, resp)
	case req.Is(authorizationGroup, "rolebindingrestrictions"):
		m.admitRestriction(req, resp)
	}
	return nil
}

// trusts reports whether the requester is the control plane, or usher itself.
func (m *module) trusts(req *admission.Request) bool {
	return slices.Contains(controlPlane, req.User.Name) || m.env.Identity != "" && req.User.Name == m.env.Identity
}

func (m *module) checkScopes(ctx context.Context, req *admission.Request, resp *admission.Response) error {
	scopes := req.User.Extra[admission.ScopesKey]
	if len(scopes) == 0 || !m.Scopes.Enabled() {
		return nil
	}
	refusal, err := m.evaluator.refuseOutOfScope(ctx, scopes, req.Actions()...)
	if refusal != "" {
		m.Scopes.Report(resp, "", "the token's "+refusal+"; use a token with a wider scope")
	}
	return err
}
