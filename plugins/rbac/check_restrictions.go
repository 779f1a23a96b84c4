package rbac

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	rbacv1 "k8s.io/api/rbac/v1"
	"k8s.io/apimachinery/pkg/api/validate/content"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/usergroup"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// restriction is a RoleBindingRestriction. It has exactly one of three parts.
type restriction struct {
	Spec struct {
		Users *struct {
			Users  []string               `json:"users"`
			Groups []string               `json:"groups"`
			Labels []metav1.LabelSelector `json:"labels"`
		} `json:"userrestriction"`
		Groups *struct {
			Groups []string               `json:"groups"`
			Labels []metav1.LabelSelector `json:"labels"`
		} `json:"grouprestriction"`
		Accounts *struct {
			Accounts   []rbacv1.Subject `json:"serviceaccounts"`
			Namespaces []string         `json:"namespaces"`
		} `json:"serviceaccountrestriction"`
	} `json:"spec"`
}

// checkRestrictions reads live, because a cache that lags behind a new
// restriction would let everybody in.
func (m *module) checkRestrictions(ctx context.Context, namespace string, added []newSubject, resp *admission.Response) error {
	if len(added) == 0 || !m.BindingRestrictions.Enabled() {
		return nil
	}
	matcher := restrictionMatcher{state: m.env.State.Live(), namespace: namespace, fetched: map[admission.Reference]*admission.Object{}}
	list, err := listOptional(ctx, matcher.state, restrictionKind, namespace)
	if err != nil || len(list.Items) == 0 {
		return err
	}
	names := make([]string, len(list.Items))
	for i, object := range list.Items {
		names[i] = object.Name
	}
	for _, subject := range added {
		allowed, err := matcher.anyAllows(ctx, list, subject.Reference)
		if err != nil {
			return err
		}
		if !allowed {
			m.BindingRestrictions.Report(resp, subject.path, fmt.Sprintf("%s may not be bound in namespace %q; it must match a RoleBindingRestriction there (%s)",
				subject, namespace, strings.Join(names, ", ")))
		}
	}
	return nil
}

// restrictionMatcher fetches each User and Group once for a request.
type restrictionMatcher struct {
	state     admission.State
	namespace string
	fetched   map[admission.Reference]*admission.Object
}

// anyAllows returns an error only if a restriction that could not be applied
// might have changed the answer.
func (r *restrictionMatcher) anyAllows(ctx context.Context, list *admission.List, subject admission.Reference) (bool, error) {
	var firstErr error
	for _, object := range list.Items {
		allowed, err := r.allows(ctx, object, subject)
		if allowed {
			return true, nil
		}
		if err != nil && firstErr == nil {
			firstErr = fmt.Errorf("applying RoleBindingRestriction %q: %w", object.Name, err)
		}
	}
	return false, firstErr
}

func (r *restrictionMatcher) allows(ctx context.Context, object *admission.Object, subject admission.Reference) (bool, error) {
	decoded, err := admission.Decode[restriction](object)
	if err != nil {
		return false, err
	}
	switch spec := decoded.Spec; {
	case subject.Kind == rbacv1.UserKind && spec.Users != nil:
		if slices.Contains(spec.Users.Users, subject.Name) {
			return true, nil
		}
		if member, err := r.inAnyGroup(ctx, subject.Name, spec.Users.Groups); member || err != nil {
			return member, err
		}
		return r.selects(ctx, spec.Users.Labels, userKind, subject.Name)
	case subject.Kind == rbacv1.GroupKind && spec.Groups != nil:
		if slices.Contains(spec.Groups.Groups, subject.Name) {
			return true, nil
		}
		return r.selects(ctx, spec.Groups.Labels, groupKind, subject.Name)
	case subject.Kind == rbacv1.ServiceAccountKind && spec.Accounts != nil:
		return slices.Contains(spec.Accounts.Namespaces, subject.Namespace) ||
			slices.ContainsFunc(spec.Accounts.Accounts, func(account rbacv1.Subject) bool {
				return account.Name == subject.Name && cmp.Or(account.Namespace, r.namespace) == subject.Namespace
			}), nil
	}
	return false, nil
}

func (r *restrictionMatcher) inAnyGroup(ctx context.Context, user string, groups []string) (bool, error) {
	for _, name := range groups {
		object, err := r.fetch(ctx, groupKind, name)
		if err != nil {
			return false, err
		}
		if members, err := usergroup.Members(object); err != nil || slices.Contains(members, user) {
			return err == nil, err
		}
	}
	return false, nil
}

func (r *restrictionMatcher) selects(ctx context.Context, selectors []metav1.LabelSelector, kind admission.Kind, name string) (bool, error) {
	for _, written := range selectors {
		object, err := r.fetch(ctx, kind, name)
		if object == nil {
			return false, err
		}
		if selector, err := metav1.LabelSelectorAsSelector(&written); err != nil || selector.Matches(labels.Set(object.Labels)) {
			return err == nil, err
		}
	}
	return false, nil
}

func (r *restrictionMatcher) fetch(ctx context.Context, kind admission.Kind, name string) (*admission.Object, error) {
	key := admission.Reference{Kind: kind.Kind, Name: name}
	// A subject may have a name, such as a URL, that no object can have.
	if object, known := r.fetched[key]; known || name == "" || len(content.IsPathSegmentName(name)) > 0 {
		return object, nil
	}
	object, err := getOptional(ctx, r.state, kind, "", name)
	if err == nil {
		r.fetched[key] = object
	}
	return object, err
}

// admitRestriction refuses a restriction that could match nobody by mistake.
func (m *module) admitRestriction(req *admission.Request, resp *admission.Response) {
	spec := req.Object.Get("spec")
	if !req.Object.Exists() || !m.BindingRestrictions.Enabled() || req.OldObject.Exists() && jsontree.Equal(spec, req.OldObject.Get("spec")) {
		return
	}
	decoded, _, ok := decodeBoth[restriction](req, resp)
	if !ok {
		return
	}
	parts := 0
	check := func(key, lists string, entries int, selectors []metav1.LabelSelector) {
		parts++
		if entries+len(selectors) == 0 {
			m.BindingRestrictions.Report(resp, spec.Get(key).Path(), "needs an entry in "+lists)
		}
		for i, selector := range selectors {
			if _, err := metav1.LabelSelectorAsSelector(&selector); err != nil {
				m.BindingRestrictions.Report(resp, spec.At(key, "labels").Path().Index(i), err.Error())
			}
		}
	}
	if part := decoded.Spec.Users; part != nil {
		check("userrestriction", "users, groups or labels", len(part.Users)+len(part.Groups), part.Labels)
	}
	if part := decoded.Spec.Groups; part != nil {
		check("grouprestriction", "groups or labels", len(part.Groups), part.Labels)
	}
	if part := decoded.Spec.Accounts; part != nil {
		check("serviceaccountrestriction", "serviceaccounts or namespaces", len(part.Accounts)+len(part.Namespaces), nil)
	}
	if parts != 1 {
		m.BindingRestrictions.Report(resp, "spec", "needs exactly one of userrestriction, grouprestriction and serviceaccountrestriction")
	}
}
