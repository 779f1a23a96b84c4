package rbac

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/usergroup"
)

// NewAuthorizer returns the RBAC evaluator over a state. It is also an
// admission.AccessReviewer.
func NewAuthorizer(env admission.Environment) admission.Authorizer { return newEvaluator(env) }

type evaluator struct {
	state     admission.State
	aggregate bool
	// cluster is derived from two lists, so neither of them can keep it.
	cluster atomic.Pointer[clusterIndex]
}

var _ admission.AccessReviewer = (*evaluator)(nil)

func newEvaluator(env admission.Environment) *evaluator {
	return &evaluator{state: env.State, aggregate: env.FileState}
}

// clusterIndex joins the ClusterRoleBindings with their roles.
type clusterIndex struct {
	roleList, bindingList *admission.List
	roles                 map[string]*role
	subjects              *subjectIndex
}

// absentRole stands for a role that a binding names and that does not exist.
var absentRole = newRole(nil, nil)

func (c *clusterIndex) role(ref admission.Reference) *role {
	if r := c.roles[ref.Name]; r != nil && ref.Kind == clusterRoleKind.Kind {
		return r
	}
	return absentRole
}

func (e *evaluator) clusterIndex(ctx context.Context) (*clusterIndex, error) {
	roles, err := e.state.List(ctx, clusterRoleKind, "")
	if err != nil {
		return nil, err
	}
	bindings, err := e.state.List(ctx, clusterRoleBindingKind, "")
	if err != nil {
		return nil, err
	}
	index := e.cluster.Load()
	if index == nil || index.roleList != roles || index.bindingList != bindings {
		index = &clusterIndex{roleList: roles, bindingList: bindings, roles: clusterRolesByName(roles, e.aggregate)}
		index.subjects = newSubjectIndex(bindings, index.role)
		e.cluster.Store(index)
	}
	return index, nil
}

func (e *evaluator) clusterRoles(ctx context.Context) (map[string]*role, error) {
	list, err := e.state.List(ctx, clusterRoleKind, "")
	if err != nil {
		return nil, err
	}
	return clusterRolesByName(list, e.aggregate), nil
}

// findRole never asks the API server: a binding to a missing role must not cost
// a request for every question.
func (e *evaluator) findRole(ctx context.Context, cluster *clusterIndex, ref admission.Reference) *role {
	if ref.Namespace == "" {
		return cluster.role(ref)
	}
	roles, err := e.state.List(ctx, roleKind, ref.Namespace)
	if err != nil {
		return newRole(nil, err)
	}
	if object := roles.Find(ref.Namespace, ref.Name); object != nil {
		return storedRole(object)
	}
	return absentRole
}

// walk shows visit what user holds in a namespace, cluster bindings first, until
// visit returns false. A nil user stands for everybody. A failed lookup does not
// stop the walk, since rules only add up, but it is an error if nothing else does.
func (e *evaluator) walk(ctx context.Context, user *admission.User, namespace string, visit func(*assignment, *role) bool) error {
	cluster, err := e.clusterIndex(ctx)
	if err != nil {
		return err
	}
	var moreGroups []string
	if user != nil {
		moreGroups, err = usergroup.Of(ctx, e.state, user.Name)
	}
	visitAll := func(holdings []holding) bool {
		for _, h := range holdings {
			r := h.resolved
			if r == nil {
				r = e.findRole(ctx, cluster, h.role)
			}
			if err == nil {
				err = r.err
			}
			if !visit(h.assignment, r) {
				return false
			}
		}
		return true
	}
	if !cluster.subjects.visit(user, moreGroups, visitAll) {
		return nil
	}
	if namespace == "" {
		return cmp.Or(err, cluster.subjects.err)
	}
	bindings, listErr := e.state.List(ctx, roleBindingKind, namespace)
	if listErr != nil {
		return listErr
	}
	local := namespaceIndex(bindings)
	if !local.visit(user, moreGroups, visitAll) || err == nil && cluster.subjects.err == nil && local.err == nil {
		return nil
	}
	return cmp.Or(err, cluster.subjects.err, local.err)
}

func (x *subjectIndex) visit(user *admission.User, moreGroups []string, visit func([]holding) bool) bool {
	if user == nil {
		return visit(x.all)
	}
	if held := x.users[user.Name]; held != nil && !visit(held) {
		return false
	}
	for _, name := range user.Groups {
		if held := x.groups[name]; held != nil && !visit(held) {
			return false
		}
	}
	for _, name := range moreGroups {
		if !visit(x.groups[name]) {
			return false
		}
	}
	return true
}

// Authorize implements admission.Authorizer.
func (e *evaluator) Authorize(ctx context.Context, user admission.User, action admission.Action) (admission.Decision, error) {
	if action.Path != "" {
		action.Namespace = ""
	}
	if scopes := user.Extra[admission.ScopesKey]; len(scopes) > 0 {
		if refusal, err := e.refuseOutOfScope(ctx, scopes, action); refusal != "" || err != nil {
			return admission.Decision{Reason: refusal}, err
		}
	}
	if slices.Contains(user.Groups, mastersGroup) {
		return admission.Decision{Allowed: true, Reason: "allowed to every member of " + mastersGroup}, nil
	}
	verb := verbBit(action.Verb)
	decision := admission.Decision{Reason: "no binding allows it"}
	err := e.walk(ctx, &user, action.Namespace, func(a *assignment, r *role) bool {
		if r.allows(&action, verb) {
			decision = admission.Decision{Allowed: true, Reason: a.reason}
		}
		return !decision.Allowed
	})
	if err != nil {
		return admission.Decision{}, err
	}
	return decision, nil
}
