package rbac

import (
	"slices"
	"strings"

	rbacv1 "k8s.io/api/rbac/v1"

	"github.com/usher-admission/usher/host/admission"
)

const wildcard = "*"

// verbSet has a bit for each common verb and one for all the rest. It rules out
// most roles and rules without a string comparison.
type verbSet uint16

func verbBit(verb string) verbSet {
	switch verb {
	case "use":
		return 1 << 0
	case "get":
		return 1 << 1
	case "list", "watch":
		return 1 << 2
	case "create":
		return 1 << 3
	case "update", "patch":
		return 1 << 4
	case "delete", "deletecollection":
		return 1 << 5
	}
	return 1 << 6
}

func verbsOf(rule *rbacv1.PolicyRule) verbSet {
	var set verbSet
	for _, verb := range rule.Verbs {
		if verb == wildcard {
			return ^verbSet(0)
		}
		set |= verbBit(verb)
	}
	return set
}

func allows(rule *rbacv1.PolicyRule, action *admission.Action) bool {
	if action.Path != "" {
		return lists(rule.Verbs, action.Verb) && anyCovers(rule.NonResourceURLs, action.Path, coversURL)
	}
	// The name goes first: it is all that tells the grants of SCCs apart.
	return (len(rule.ResourceNames) == 0 || slices.Contains(rule.ResourceNames, action.Name)) &&
		lists(rule.Verbs, action.Verb) &&
		lists(rule.APIGroups, action.Group) &&
		listsResource(rule.Resources, action.Resource, action.Subresource)
}

func anyAllows(rules []rbacv1.PolicyRule, action *admission.Action) bool {
	return slices.ContainsFunc(rules, func(rule rbacv1.PolicyRule) bool { return allows(&rule, action) })
}

// lists reports whether entries hold the value or the wildcard.
func lists(entries []string, value string) bool {
	for _, entry := range entries {
		if entry == value || entry == wildcard {
			return true
		}
	}
	return false
}

func listsAny(entries, values []string) bool {
	return slices.ContainsFunc(values, func(value string) bool { return lists(entries, value) })
}

// listsResource knows "*" and "*/scale". RBAC gives "pods/*" no meaning.
func listsResource(entries []string, resource, subresource string) bool {
	if subresource == "" {
		return lists(entries, resource)
	}
	for _, entry := range entries {
		parent, ok := strings.CutSuffix(entry, subresource)
		parent, slash := strings.CutSuffix(parent, "/")
		if entry == wildcard || ok && slash && (parent == resource || parent == wildcard) {
			return true
		}
	}
	return false
}

func anyCovers(entries []string, value string, covers func(wide, narrow string) bool) bool {
	return slices.ContainsFunc(entries, func(entry string) bool { return covers(entry, value) })
}

func coversWord(wide, narrow string) bool { return wide == narrow || wide == wildcard }

func coversResource(wide, narrow string) bool {
	resource, subresource, _ := strings.Cut(narrow, "/")
	return listsResource([]string{wide}, resource, subresource)
}

func coversURL(wide, narrow string) bool {
	prefix := strings.TrimRight(wide, wildcard)
	return wide == narrow || prefix != wide && strings.HasPrefix(narrow, prefix)
}

// intersect returns the rule that allows just what both do, if anything.
func intersect(a, b *rbacv1.PolicyRule) (rbacv1.PolicyRule, bool) {
	both := rbacv1.PolicyRule{
		Verbs:           common(a.Verbs, b.Verbs, coversWord),
		APIGroups:       common(a.APIGroups, b.APIGroups, coversWord),
		Resources:       common(a.Resources, b.Resources, coversResource),
		NonResourceURLs: common(a.NonResourceURLs, b.NonResourceURLs, coversURL),
		ResourceNames:   slices.Concat(a.ResourceNames, b.ResourceNames),
	}
	named := len(a.ResourceNames) > 0 && len(b.ResourceNames) > 0
	if named {
		both.ResourceNames = common(a.ResourceNames, b.ResourceNames, func(x, y string) bool { return x == y })
	}
	if len(both.APIGroups) == 0 || len(both.Resources) == 0 || named && len(both.ResourceNames) == 0 {
		both.APIGroups, both.Resources, both.ResourceNames = nil, nil, nil
	}
	return both, len(both.Verbs) > 0 && len(both.Resources)+len(both.NonResourceURLs) > 0
}

// common is exact because two patterns are either nested or disjoint.
func common(a, b []string, covers func(wide, narrow string) bool) []string {
	var both []string
	for _, entry := range slices.Concat(a, b) {
		if anyCovers(a, entry, covers) && anyCovers(b, entry, covers) && !slices.Contains(both, entry) {
			both = append(both, entry)
		}
	}
	return both
}

// resourceRule builds a rule from lists that are written with spaces. In groups,
// "core" stands for the group with the empty name.
func resourceRule(verbs, groups, resources string, names ...string) rbacv1.PolicyRule {
	rule := rbacv1.PolicyRule{
		Verbs: strings.Fields(verbs), APIGroups: strings.Fields(groups), Resources: strings.Fields(resources), ResourceNames: names,
	}
	if core := slices.Index(rule.APIGroups, "core"); core >= 0 {
		rule.APIGroups[core] = ""
	}
	return rule
}

func urlRule(verbs, urls string) rbacv1.PolicyRule {
	return rbacv1.PolicyRule{Verbs: strings.Fields(verbs), NonResourceURLs: strings.Fields(urls)}
}

// everything is what cluster-admin may do.
var everything = []rbacv1.PolicyRule{resourceRule(wildcard, wildcard, wildcard), urlRule(wildcard, wildcard)}
