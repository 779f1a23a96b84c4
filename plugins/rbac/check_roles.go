package rbac

import (
	"context"
	"fmt"
	"slices"

	rbacv1 "k8s.io/api/rbac/v1"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// admitRole judges the rules that a request adds. Those that the role had before
// are left alone, so that an old role can still be labelled, narrowed or finalized.
func (m *module) admitRole(ctx context.Context, req *admission.Request, resp *admission.Response) error {
	role, old, ok := decodeBoth[roleFields](req, resp)
	if !ok || m.trusts(req) {
		return nil
	}
	had := make(map[string]bool, len(old.Rules))
	for _, rule := range old.Rules {
		had[ruleKey(&rule)] = true
	}
	widened := false
	for i, rule := range role.Rules {
		if had[ruleKey(&rule)] {
			continue
		}
		widened = true
		path := jsontree.Path("rules").Index(i)
		m.checkWildcards(&rule, path, resp)
		m.checkEscalatingVerbs(&rule, path, resp)
		scc, err := m.privilegedSCCIn(ctx, rule)
		if err != nil {
			return err
		}
		if scc != "" && !isRoleOfDefaultSCC(req, &rule) {
			m.PrivilegedSCCs.Report(resp, path, "grants "+scc+"; "+narrowerSCC)
		}
	}
	if req.Resource.Resource == "clusterroles" {
		m.checkAggregation(req, &role, widened, resp)
		m.guardDefaultRole(req, &role, &old, resp)
	}
	return nil
}

func (m *module) checkWildcards(rule *rbacv1.PolicyRule, path jsontree.Path, resp *admission.Response) {
	for _, field := range []struct {
		name, noun string
		entries    []string
	}{
		{"verbs", "verb", rule.Verbs},
		{"apiGroups", "API group", rule.APIGroups},
		{"resources", "resource", rule.Resources},
		{"nonResourceURLs", "URL", rule.NonResourceURLs},
	} {
		if slices.Contains(field.entries, wildcard) {
			m.Wildcards.Report(resp, path.Key(field.name), fmt.Sprintf(`"*" grants every %s, even future ones; list those that are needed`, field.noun))
		}
	}
}

// escalatingVerbs are the verbs that lead past the escalation check, with the
// resources on which each means something.
var escalatingVerbs = []struct {
	verb, effect string
	targets      rbacv1.PolicyRule
}{
	{"escalate", "write any permission into a role", resourceRule("", rbacGroup, "roles clusterroles")},
	{"bind", "hand out roles that they do not hold", resourceRule("", rbacGroup, "roles clusterroles")},
	{"impersonate", "act as someone else", resourceRule("", "core "+userGroup, "users groups serviceaccounts systemusers systemgroups")},
}

func (m *module) checkEscalatingVerbs(rule *rbacv1.PolicyRule, path jsontree.Path, resp *admission.Response) {
	for _, risk := range escalatingVerbs {
		named := slices.Contains(rule.Verbs, risk.verb)
		implied := countsWildcards(m.EscalatingVerbs) && slices.Contains(rule.Verbs, wildcard) &&
			listsAny(rule.APIGroups, risk.targets.APIGroups) && listsAny(rule.Resources, risk.targets.Resources)
		if named {
			m.EscalatingVerbs.Report(resp, path.Key("verbs"), fmt.Sprintf("%q lets its holders %s; remove it", risk.verb, risk.effect))
		} else if implied {
			m.EscalatingVerbs.Report(resp, path.Key("verbs"), fmt.Sprintf(`"*" includes %q, which lets its holders %s; list the verbs that are needed`, risk.verb, risk.effect))
		}
	}
}

// countsWildcards reports whether a check also finds what a wildcard implies. A
// denial must, or "*" would be a way round it. A warning would only repeat that
// of the wildcard check.
func countsWildcards(check admission.Severity) bool { return check == admission.SeverityDeny }

// aggregatedInto lists, for each label, the default roles that it reaches.
var aggregatedInto = [][2]string{{"admin", "admin"}, {"edit", "edit or admin"}, {"view", "view, edit or admin"}}

func (m *module) checkAggregation(req *admission.Request, role *roleFields, widened bool, resp *admission.Response) {
	if len(role.Rules) == 0 && len(role.selectors()) == 0 {
		return
	}
	if len(role.selectors()) > 0 {
		widened = !jsontree.Equal(req.Object.Get("aggregationRule"), req.OldObject.Get("aggregationRule"))
	}
	for _, target := range aggregatedInto {
		key := aggregateLabelPrefix + target[0]
		label := req.Object.At("metadata", "labels", key)
		if label.Is("true") && (widened || !req.OldObject.At("metadata", "labels", key).Is("true")) {
			m.Aggregation.Report(resp, label.Path(), fmt.Sprintf("gives this role's rules to all who hold %s, in any namespace; remove the label and bind the role itself", target[1]))
		}
	}
}
