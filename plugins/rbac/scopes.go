package rbac

import (
	"context"
	"fmt"
	"slices"
	"strings"

	rbacv1 "k8s.io/api/rbac/v1"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/oauthscope"
)

// discovery is within every scope, since no client can start without it.
var discovery = urlRule("get", "/ /.well-known /.well-known/* /api /api/* /apis /apis/* /openapi/* /version /version/*")

var userScopes = map[string][]rbacv1.PolicyRule{
	oauthscope.Full: everything,
	oauthscope.Info: {resourceRule("get", "core "+userGroup, "users", "~")},
	oauthscope.CheckAccess: {
		resourceRule("create", "authorization.k8s.io", "selfsubjectaccessreviews"),
		resourceRule("create", "core "+authorizationGroup, "selfsubjectrulesreviews"),
	},
	oauthscope.ListScopedProjects: {resourceRule("list watch", "core "+projectGroup, "projects")},
	oauthscope.ListProjects: {
		resourceRule("list watch", "core "+projectGroup, "projects"),
		resourceRule("get", "core", "namespaces"),
	},
}

// escalating are the resources through which a token could get a wider one.
// OpenShift's list leaves out the group rbac.authorization.k8s.io.
var escalating = []rbacv1.PolicyRule{
	resourceRule("", "core", "secrets"),
	resourceRule("", "core image.openshift.io", "imagestreams/secrets"),
	resourceRule("", "core "+oauthGroup, "oauthauthorizetokens oauthaccesstokens"),
	resourceRule("", "core "+authorizationGroup, "roles rolebindings clusterroles clusterrolebindings"),
	resourceRule("", "network.openshift.io", "service/externalips"),
}

// scopeLimit is the most that some scopes let a token do in one namespace.
type scopeLimit struct {
	rules []rbacv1.PolicyRule
	// useless says why a scope contributed nothing, if one did not.
	useless string
}

func (e *evaluator) limitOf(ctx context.Context, scopes []string, namespace string) (scopeLimit, error) {
	limit := scopeLimit{rules: []rbacv1.PolicyRule{discovery}}
	for _, text := range scopes {
		scope, err := oauthscope.Parse(text)
		switch {
		case err != nil:
			limit.useless = err.Error()
		case scope.User != "":
			limit.rules = append(limit.rules, userScopes[scope.User]...)
		case scope.Namespace == namespace || scope.Namespace == oauthscope.AllNamespaces:
			roles, err := e.clusterRoles(ctx)
			if err != nil {
				return limit, err
			}
			switch r := roles[scope.Role]; {
			case r == nil:
				limit.useless = fmt.Sprintf("ClusterRole %.100q does not exist", scope.Role)
			case r.err != nil:
				return limit, r.err
			case scope.Escalating:
				limit.rules = append(limit.rules, r.rules...)
			default:
				limit.rules = append(limit.rules, withoutEscalation(r.rules)...)
			}
		}
	}
	return limit, nil
}

func withoutEscalation(rules []rbacv1.PolicyRule) []rbacv1.PolicyRule {
	var kept []rbacv1.PolicyRule
	for _, rule := range rules {
		if slices.Contains(rule.Verbs, wildcard) || slices.Contains(rule.Resources, wildcard) || slices.Contains(rule.APIGroups, wildcard) {
			continue
		}
		for _, risk := range escalating {
			risky := func(resource string) bool { return slices.Contains(risk.Resources, resource) }
			inGroup := func(name string) bool { return slices.Contains(risk.APIGroups, name) }
			if slices.ContainsFunc(rule.APIGroups, inGroup) && slices.ContainsFunc(rule.Resources, risky) {
				rule.Resources = slices.DeleteFunc(slices.Clone(rule.Resources), risky)
			}
		}
		kept = append(kept, rule)
	}
	return kept
}

// refuseOutOfScope says why scopes allow none of the actions, which share a
// namespace, or returns "" if they allow one.
func (e *evaluator) refuseOutOfScope(ctx context.Context, scopes []string, actions ...admission.Action) (string, error) {
	limit, err := e.limitOf(ctx, scopes, actions[0].Namespace)
	if err != nil || slices.ContainsFunc(actions, func(action admission.Action) bool { return anyAllows(limit.rules, &action) }) {
		return "", err
	}
	shown := actions[0]
	// A token's name may be the token itself, and denials end up in CI logs.
	if shown.Group == oauthGroup && strings.HasSuffix(shown.Resource, "tokens") {
		shown.Name = ""
	}
	refusal := fmt.Sprintf("scopes %.100q do not allow %s", scopes, shown)
	if limit.useless != "" {
		refusal += " (" + limit.useless + ")"
	}
	return refusal, nil
}
