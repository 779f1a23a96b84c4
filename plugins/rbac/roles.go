package rbac

import (
	"fmt"

	rbacv1 "k8s.io/api/rbac/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"

	"github.com/usher-admission/usher/host/admission"
)

// roleFields is what matters of a Role or a ClusterRole.
type roleFields struct {
	Rules           []rbacv1.PolicyRule     `json:"rules"`
	AggregationRule *rbacv1.AggregationRule `json:"aggregationRule,omitempty"`
}

func (f *roleFields) selectors() []metav1.LabelSelector {
	if f.AggregationRule == nil {
		return nil
	}
	return f.AggregationRule.ClusterRoleSelectors
}

// role is a Role or a ClusterRole, ready to be asked.
type role struct {
	rules []rbacv1.PolicyRule
	// ruleVerbs has an entry for each rule, and verbs is their union.
	ruleVerbs []verbSet
	verbs     verbSet
	// err says why rules may be incomplete. It concerns only those who hold the role.
	err error
}

func newRole(rules []rbacv1.PolicyRule, err error) *role {
	r := &role{rules: rules, ruleVerbs: make([]verbSet, len(rules)), err: err}
	for i := range rules {
		r.ruleVerbs[i] = verbsOf(&rules[i])
		r.verbs |= r.ruleVerbs[i]
	}
	return r
}

func (r *role) allows(action *admission.Action, verb verbSet) bool {
	if r.verbs&verb == 0 {
		return false
	}
	for i, verbs := range r.ruleVerbs {
		if verbs&verb != 0 && allows(&r.rules[i], action) {
			return true
		}
	}
	return false
}

func storedRole(object *admission.Object) *role {
	r, _ := admission.Derive(object, func() (*role, error) {
		fields, err := admission.Decode[roleFields](object)
		if err != nil {
			return newRole(nil, err), nil
		}
		return newRole(fields.Rules, nil), nil
	})
	return r
}

// storedRoles and aggregatedRoles are the two readings of a list of ClusterRoles.
type (
	storedRoles     map[string]*role
	aggregatedRoles map[string]*role
)

// clusterRolesByName does the aggregation controller's work if there is none.
func clusterRolesByName(list *admission.List, aggregate bool) map[string]*role {
	stored, _ := admission.Derive(list, func() (storedRoles, error) {
		byName := make(storedRoles, len(list.Items))
		for _, object := range list.Items {
			byName[object.Name] = storedRole(object)
		}
		return byName, nil
	})
	if !aggregate {
		return stored
	}
	aggregated, _ := admission.Derive(list, func() (aggregatedRoles, error) {
		byName := make(aggregatedRoles, len(list.Items))
		for _, object := range list.Items {
			byName[object.Name] = stored[object.Name]
			if fields, err := admission.Decode[roleFields](object); err == nil && len(fields.selectors()) > 0 {
				a := aggregation{list: list, visited: map[*admission.Object]bool{}, seen: map[string]bool{}}
				a.collect(object)
				byName[object.Name] = newRole(a.rules, a.err)
			}
		}
		return byName, nil
	})
	return aggregated
}

// aggregation gathers the rules that one ClusterRole's selectors lead to.
type aggregation struct {
	list    *admission.List
	visited map[*admission.Object]bool
	seen    map[string]bool
	rules   []rbacv1.PolicyRule
	err     error
}

func (a *aggregation) collect(object *admission.Object) {
	a.visited[object] = true
	fields, err := admission.Decode[roleFields](object)
	if err != nil {
		a.err = err
		return
	}
	// The controller overwrites the rules of a role that has selectors.
	if len(fields.selectors()) == 0 {
		for _, rule := range fields.Rules {
			if key := ruleKey(&rule); !a.seen[key] {
				a.seen[key], a.rules = true, append(a.rules, rule)
			}
		}
	}
	for i, written := range fields.selectors() {
		selector, err := metav1.LabelSelectorAsSelector(&written)
		if err != nil {
			a.err = fmt.Errorf("ClusterRole %q: aggregationRule.clusterRoleSelectors[%d]: %w", object.Name, i, err)
			continue
		}
		for _, other := range a.list.Items {
			if !a.visited[other] && selector.Matches(labels.Set(other.Labels)) {
				a.collect(other)
			}
		}
	}
}

// ruleKey is equal for equal rules, whether a list is empty or unset.
func ruleKey(rule *rbacv1.PolicyRule) string {
	return fmt.Sprintf("%q", [][]string{rule.Verbs, rule.APIGroups, rule.Resources, rule.ResourceNames, rule.NonResourceURLs})
}
