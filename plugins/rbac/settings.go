package rbac

import (
	"slices"

	registrationv1 "k8s.io/api/admissionregistration/v1"

	"github.com/usher-admission/usher/host/admission"
)

type settings struct {
	BindingRestrictions   admission.Severity `json:"bindingRestrictions"`
	Scopes                admission.Severity `json:"scopes"`
	AnonymousBindings     admission.Severity `json:"anonymousBindings"`
	AuthenticatedBindings admission.Severity `json:"authenticatedBindings"`
	MissingRoles          admission.Severity `json:"missingRoles"`
	Wildcards             admission.Severity `json:"wildcards"`
	EscalatingVerbs       admission.Severity `json:"escalatingVerbs"`
	PrivilegedSCCs        admission.Severity `json:"privilegedSCCs"`
	Aggregation           admission.Severity `json:"aggregation"`
	DefaultRoles          admission.Severity `json:"defaultRoles"`
	DefaultSCCs           admission.Severity `json:"defaultSCCs"`
	PublicRoles           []string           `json:"publicRoles"`
}

func defaultSettings(env admission.Environment) settings {
	// Checking scopes puts usher in the way of every write. In a cluster that is
	// for the administrator to choose, and OpenShift checks them by itself.
	scopes := admission.SeverityOff
	if env.FileState {
		scopes = admission.SeverityDeny
	}
	return settings{
		BindingRestrictions:   admission.SeverityDeny,
		Scopes:                scopes,
		AnonymousBindings:     admission.SeverityDeny,
		AuthenticatedBindings: admission.SeverityWarn,
		MissingRoles:          admission.SeverityWarn,
		Wildcards:             admission.SeverityWarn,
		EscalatingVerbs:       admission.SeverityWarn,
		PrivilegedSCCs:        admission.SeverityWarn,
		Aggregation:           admission.SeverityWarn,
		DefaultRoles:          admission.SeverityWarn,
		DefaultSCCs:           admission.SeverityWarn,
		PublicRoles: []string{
			"basic-user", "system:oauth-token-deleter", "system:scope-impersonation", "system:webhook",
			"system:cluster-trust-bundle-discovery", sccRolePrefix + "restricted-v2", sccRolePrefix + "restricted-v3",
		},
	}
}

var documentedSettings = []admission.Setting{
	{Name: "bindingRestrictions", Type: admission.SeverityType, Description: "a subject that the namespace's RoleBindingRestrictions do not allow"},
	{Name: "scopes", Type: admission.SeverityType, Description: "a write outside the scopes of the requester's OAuth token"},
	{Name: "anonymousBindings", Type: admission.SeverityType, Description: "a binding to those who have no credentials"},
	{Name: "authenticatedBindings", Type: admission.SeverityType, Description: "a binding to every user or every service account"},
	{Name: "missingRoles", Type: admission.SeverityType, Description: "a roleRef that names nothing"},
	{Name: "wildcards", Type: admission.SeverityType, Description: "a rule with * for its verbs, groups, resources or URLs"},
	{Name: "escalatingVerbs", Type: admission.SeverityType, Description: "a rule that allows escalate, bind or impersonate"},
	{Name: "privilegedSCCs", Type: admission.SeverityType, Description: "a grant of an SCC that lets a pod take over its node"},
	{Name: "aggregation", Type: admission.SeverityType, Description: "a ClusterRole that widens admin, edit or view"},
	{Name: "defaultRoles", Type: admission.SeverityType, Description: "a change to a default cluster role or binding"},
	{Name: "defaultSCCs", Type: admission.SeverityType, Description: "a change to a default SCC"},
	{Name: "publicRoles", Type: "[]string", Description: "ClusterRoles that may be bound to anybody"},
}

func anyEnabled(checks ...admission.Severity) bool {
	return slices.ContainsFunc(checks, admission.Severity.Enabled)
}

// rules selects only the requests on which an enabled check has a say, since
// each of them costs the API server a call.
func (s *settings) rules() []admission.Rule {
	if s.Scopes.Enabled() {
		return []admission.Rule{webhookRule(wildcard, "*/*", registrationv1.OperationAll)}
	}
	onRoles := anyEnabled(s.Wildcards, s.EscalatingVerbs, s.PrivilegedSCCs)
	onBindings := anyEnabled(s.AnonymousBindings, s.AuthenticatedBindings, s.MissingRoles, s.PrivilegedSCCs)
	var rules []admission.Rule
	for _, r := range []struct {
		group, resource string
		// content checks judge what is stored; guards, what happens to a default.
		content, guard bool
	}{
		{rbacGroup, "roles", onRoles, false},
		{rbacGroup, "clusterroles", onRoles || s.Aggregation.Enabled(), s.DefaultRoles.Enabled()},
		{rbacGroup, "rolebindings", onBindings || s.BindingRestrictions.Enabled(), false},
		{rbacGroup, "clusterrolebindings", onBindings, s.DefaultRoles.Enabled()},
		{authorizationGroup, "rolebindingrestrictions", s.BindingRestrictions.Enabled(), false},
		{securityGroup, sccResource, s.PrivilegedSCCs.Enabled(), s.DefaultSCCs.Enabled()},
	} {
		if r.guard {
			rules = append(rules, webhookRule(r.group, r.resource, registrationv1.Create, registrationv1.Update, registrationv1.Delete))
		} else if r.content {
			rules = append(rules, webhookRule(r.group, r.resource, registrationv1.Create, registrationv1.Update))
		}
	}
	return rules
}

func webhookRule(group, resource string, operations ...registrationv1.OperationType) admission.Rule {
	return admission.Rule{
		Operations: operations,
		Rule:       registrationv1.Rule{APIGroups: []string{group}, APIVersions: []string{wildcard}, Resources: []string{resource}},
	}
}

func (s *settings) reads() []admission.Read {
	var reads []admission.Read
	if anyEnabled(s.Scopes, s.AnonymousBindings, s.AuthenticatedBindings, s.MissingRoles, s.PrivilegedSCCs) {
		reads = append(reads, admission.Read{Kind: clusterRoleKind}, admission.Read{Kind: roleKind})
	}
	if s.PrivilegedSCCs.Enabled() {
		reads = append(reads, admission.Read{Kind: sccKind, Optional: true})
	}
	if s.BindingRestrictions.Enabled() {
		for _, kind := range []admission.Kind{restrictionKind, userKind, groupKind} {
			reads = append(reads, admission.Read{Kind: kind, Live: true, Optional: true})
		}
	}
	return reads
}
