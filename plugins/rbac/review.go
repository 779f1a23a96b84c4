package rbac

import (
	"context"
	"slices"

	rbacv1 "k8s.io/api/rbac/v1"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/usergroup"
)

// grants lists the rules that user holds, or with a nil user, that anybody does.
// If action is not nil, it keeps only the rules that allow it.
func (e *evaluator) grants(ctx context.Context, user *admission.User, namespace string, action *admission.Action) ([]admission.Grant, error) {
	if action != nil && action.Path != "" {
		namespace = ""
	}
	grants := []admission.Grant{}
	seen := map[assignment]bool{}
	add := func(a *assignment, r *role) bool {
		for i := range r.rules {
			if !seen[*a] && (action == nil || allows(&r.rules[i], action)) {
				grants = append(grants, admission.Grant{Subject: a.subject, Binding: a.binding, Role: a.role, Rule: r.rules[i]})
			}
		}
		seen[*a] = true
		return true
	}
	if err := e.walk(ctx, user, namespace, add); err != nil {
		return nil, err
	}
	// A cluster normally has a binding that says the same, and that one is shown.
	masters := group(mastersGroup)
	shown := slices.ContainsFunc(grants, func(g admission.Grant) bool {
		return g.Subject == masters && (action != nil || g.Role.Name == "cluster-admin")
	})
	if !shown && (user == nil || slices.Contains(user.Groups, mastersGroup)) {
		add(&assignment{subject: masters}, newRole(everything, nil))
	}
	return grants, nil
}

// Review implements admission.AccessReviewer.
func (e *evaluator) Review(ctx context.Context, user admission.User, action admission.Action) (admission.AccessReview, error) {
	decision, err := e.Authorize(ctx, user, action)
	if err != nil {
		return admission.AccessReview{}, err
	}
	grants, err := e.grants(ctx, &user, action.Namespace, &action)
	return admission.AccessReview{Decision: decision, Grants: grants}, err
}

// WhoCan implements admission.AccessReviewer.
func (e *evaluator) WhoCan(ctx context.Context, action admission.Action) ([]admission.Grant, error) {
	grants, err := e.grants(ctx, nil, action.Namespace, &action)
	if err != nil {
		return nil, err
	}
	groups, err := listOptional(ctx, e.state, groupKind, "")
	if err != nil {
		return nil, err
	}
	for i, grant := range grants {
		if grant.Subject.Kind != rbacv1.GroupKind {
			continue
		}
		if grants[i].Members, err = usergroup.Members(groups.Find("", grant.Subject.Name)); err != nil {
			return nil, err
		}
	}
	return grants, nil
}

// Grants implements admission.AccessReviewer.
func (e *evaluator) Grants(ctx context.Context, user admission.User, namespace string) ([]admission.Grant, error) {
	grants, err := e.grants(ctx, &user, namespace, nil)
	if err != nil {
		return nil, err
	}
	scopes := user.Extra[admission.ScopesKey]
	limit, err := e.effectiveLimit(ctx, scopes, namespace)
	if err != nil {
		return nil, err
	}
	effective := []admission.Grant{}
	for _, grant := range grants {
		held, seen := grant.Rule, map[string]bool{}
		// A URL lies in no namespace, so a RoleBinding cannot grant one.
		if grant.Binding.Namespace != "" {
			held.NonResourceURLs = nil
		}
		for i := range limit {
			if rule, ok := intersect(&held, &limit[i]); ok && !seen[ruleKey(&rule)] {
				seen[ruleKey(&rule)], grant.Rule = true, rule
				effective = append(effective, grant)
			}
		}
	}
	return effective, nil
}

// effectiveLimit joins what scopes allow on a namespace's resources and on URLs.
func (e *evaluator) effectiveLimit(ctx context.Context, scopes []string, namespace string) ([]rbacv1.PolicyRule, error) {
	if len(scopes) == 0 {
		return everything, nil
	}
	local, err := e.limitOf(ctx, scopes, namespace)
	if err != nil {
		return nil, err
	}
	global, err := e.limitOf(ctx, scopes, "")
	for i := range local.rules {
		local.rules[i].NonResourceURLs = nil
	}
	return append(local.rules, global.rules...), err
}
