package rbac

import (
	"context"
	"fmt"
	"slices"
	"strings"

	rbacv1 "k8s.io/api/rbac/v1"
	"k8s.io/component-helpers/auth/rbac/validation"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/sdk/jsontree"
)

const (
	// maxPermissions bounds the verb, group, resource and name combinations of one
	// role, each of which the comparison holds in memory.
	maxPermissions = 200_000
	// permissionsShown is how many missing permissions a denial spells out.
	permissionsShown = 3
)

// CheckEscalation implements admission.AccessReviewer.
func (e *evaluator) CheckEscalation(ctx context.Context, req *admission.Request) ([]admission.Denial, error) {
	if req.Resource.Group != rbacGroup || req.SubResource != "" || !req.Object.Exists() ||
		slices.Contains(req.User.Groups, mastersGroup) || onlyBookkeepingChanges(req) {
		return nil, nil
	}
	var resp admission.Response
	var err error
	switch req.Resource.Resource {
	case "roles", "clusterroles":
		err = e.checkRoleEscalation(ctx, req, &resp)
	case "rolebindings", "clusterrolebindings":
		err = e.checkBindingEscalation(ctx, req, &resp)
	}
	return resp.Denials, err
}

// onlyBookkeepingChanges spares the updates that the garbage collector makes.
func onlyBookkeepingChanges(req *admission.Request) bool {
	return req.Operation == admission.Update &&
		equalExcept(req.Object, req.OldObject, "metadata") &&
		equalExcept(req.Object.Get("metadata"), req.OldObject.Get("metadata"), "ownerReferences", "finalizers", "managedFields", "selfLink")
}

// equalExcept compares two objects' members, and takes an empty list for none.
func equalExcept(a, b jsontree.Value, ignored ...string) bool {
	empty := func(v jsontree.Value) bool { return !v.Exists() || v.Kind() == jsontree.Array && v.Len() == 0 }
	for x, y := range jsontree.PairMembers(a, b) {
		skipped := slices.Contains(ignored, x.BorrowKey()) || slices.Contains(ignored, y.BorrowKey()) || empty(x) && empty(y)
		if !skipped && !jsontree.Equal(x, y) {
			return false
		}
	}
	return true
}

func (e *evaluator) checkRoleEscalation(ctx context.Context, req *admission.Request, resp *admission.Response) error {
	role, old, ok := decodeBoth[roleFields](req, resp)
	if !ok {
		return nil
	}
	escalate := req.Actions()[0]
	escalate.Verb = "escalate"
	if decision, err := e.Authorize(ctx, req.User, escalate); decision.Allowed || err != nil {
		return err
	}
	missing, err := e.notHeld(ctx, req, role.Rules)
	if missing != "" {
		resp.Deny("rules", fmt.Sprintf("user %q may not grant what they do not hold: %s; give them that, or the right to %s", req.User.Name, missing, escalate))
	}
	if err != nil || req.Resource.Resource != "clusterroles" || len(role.selectors())+len(old.selectors()) == 0 {
		return err
	}
	if missing, err = e.notHeld(ctx, req, everything); missing != "" {
		resp.Deny("aggregationRule", fmt.Sprintf("can gather any rule, so user %q needs every permission, or the right to %s", req.User.Name, escalate))
	}
	return err
}

func (e *evaluator) checkBindingEscalation(ctx context.Context, req *admission.Request, resp *admission.Response) error {
	binding, _, ok := decodeBoth[bindingFields](req, resp)
	if !ok {
		return nil
	}
	ref := binding.role(req.Namespace)
	bind := admission.Action{Verb: "bind", Group: rbacGroup, Resource: strings.ToLower(ref.Kind) + "s", Namespace: req.Namespace, Name: ref.Name}
	if decision, err := e.Authorize(ctx, req.User, bind); decision.Allowed || err != nil {
		return err
	}
	cluster, err := e.clusterIndex(ctx)
	if err != nil {
		return err
	}
	role := e.findRole(ctx, cluster, ref)
	if role == absentRole {
		resp.Deny("roleRef", fmt.Sprintf("%s does not exist; create it first, or give user %q the right to %s", ref, req.User.Name, bind))
	}
	if role.err != nil {
		return role.err
	}
	missing, err := e.notHeld(ctx, req, role.rules)
	if missing != "" {
		resp.Deny("roleRef", fmt.Sprintf("%s grants what user %q does not hold: %s; give them that, or the right to %s", ref, req.User.Name, missing, bind))
	}
	return err
}

// notHeld describes the part of rules that the requester lacks, if any.
func (e *evaluator) notHeld(ctx context.Context, req *admission.Request, rules []rbacv1.PolicyRule) (string, error) {
	permissions := 0.0
	for _, rule := range rules {
		targets := float64(len(rule.APIGroups)) * float64(len(rule.Resources)) * float64(max(1, len(rule.ResourceNames)))
		permissions += float64(len(rule.Verbs)) * (targets + float64(len(rule.NonResourceURLs)))
	}
	if permissions > maxPermissions {
		return "", fmt.Errorf("the role's rules multiply out to %.0f permissions; the escalation check takes %d at most", permissions, maxPermissions)
	}
	var held []rbacv1.PolicyRule
	err := e.walk(ctx, &req.User, req.Namespace, func(_ *assignment, r *role) bool {
		held = append(held, r.rules...)
		return true
	})
	covered, missing := validation.Covers(held, rules)
	if covered || err != nil {
		return "", err
	}
	return describePermissions(missing), nil
}

// describePermissions takes rules of one verb and one target each.
func describePermissions(permissions []rbacv1.PolicyRule) string {
	var shown []string
	for _, p := range permissions[:min(len(permissions), permissionsShown)] {
		if len(p.NonResourceURLs) > 0 {
			shown = append(shown, orEvery(p.Verbs[0], "verb on")+" "+orEvery(p.NonResourceURLs[0], "URL"))
			continue
		}
		target := orEvery(p.Resources[0], "resource")
		switch group := p.APIGroups[0]; group {
		case "":
		case wildcard:
			target += " of every group"
		default:
			target += " of group " + group
		}
		if len(p.ResourceNames) > 0 {
			target += fmt.Sprintf(" named %q", p.ResourceNames[0])
		}
		shown = append(shown, orEvery(p.Verbs[0], "verb on")+" "+target)
	}
	if more := len(permissions) - len(shown); more > 0 {
		return fmt.Sprintf("%s and %d more", strings.Join(shown, ", "), more)
	}
	return strings.Join(shown, ", ")
}

func orEvery(word, noun string) string {
	if word == wildcard {
		return "every " + noun
	}
	return word
}
