package e2e

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	authorizationv1 "k8s.io/api/authorization/v1"
	rbacv1 "k8s.io/api/rbac/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/usher-admission/usher/host/e2e/harness"
)

// rbacObject is a role or a binding, of either scope.
type rbacObject struct {
	metav1.TypeMeta
	Metadata        metav1.ObjectMeta       `json:"metadata"`
	Rules           []rbacv1.PolicyRule     `json:"rules,omitempty"`
	AggregationRule *rbacv1.AggregationRule `json:"aggregationRule,omitempty"`
	RoleRef         *rbacv1.RoleRef         `json:"roleRef,omitempty"`
	Subjects        []rbacv1.Subject        `json:"subjects,omitempty"`
}

// newRBACObject puts Cluster before the kind if there is no namespace.
func newRBACObject(kind, namespace, name string) rbacObject {
	if namespace == "" {
		kind = "Cluster" + kind
	}
	return rbacObject{
		TypeMeta: metav1.TypeMeta{APIVersion: rbacv1.SchemeGroupVersion.String(), Kind: kind},
		Metadata: metav1.ObjectMeta{Namespace: namespace, Name: name},
	}
}

// rbacUser has all of its groups spelt out.
type rbacUser struct {
	name   string
	groups []string
}

func (u rbacUser) flags() []string {
	flags := []string{"--as", u.name}
	for _, group := range u.groups {
		flags = append(flags, "--as-group", group)
	}
	return flags
}

var rbacUsers = []rbacUser{
	{"ann", []string{"system:authenticated"}},
	{"bob", []string{"red", "system:authenticated"}},
	{"red", []string{"blue", "system:authenticated"}},
	{"eve", []string{"red", "blue", "system:authenticated"}},
	{"system:serviceaccount:one:app", []string{"system:serviceaccounts", "system:serviceaccounts:one", "system:authenticated"}},
	{"system:serviceaccount:two:app", []string{"system:serviceaccounts", "system:serviceaccounts:two", "system:authenticated"}},
	{"system:anonymous", []string{"system:unauthenticated"}},
	{"root", []string{"system:masters", "system:authenticated"}},
}

func (d dice) rules(namespace string) (rules []rbacv1.PolicyRule) {
	for range 1 + d.IntN(3) {
		rule := rbacv1.PolicyRule{Verbs: someOf(d, 2, "get", "list", "create", "use", "*")}
		if namespace == "" && d.oneIn(4) {
			rule.NonResourceURLs = someOf(d, 2, "/a", "/a*", "/a/*", "/a/b", "/b**", "*")
		} else {
			rule.APIGroups = someOf(d, 2, "", "apps", "*")
			rule.Resources = someOf(d, 2, "pods", "secrets", "deployments", "pods/log", "deployments/scale", "*/scale", "pods/*", "*")
			if d.oneIn(3) {
				rule.ResourceNames = someOf(d, 2, "a", "b", "*")
			}
		}
		rules = append(rules, rule)
	}
	return rules
}

func (d dice) role(namespace, name string) rbacObject {
	role := newRBACObject("Role", namespace, name)
	role.Rules = d.rules(namespace)
	return role
}

// binding may name a role that does not exist.
func (d dice) binding(namespace, name string, subjects ...rbacv1.Subject) rbacObject {
	binding := newRBACObject("RoleBinding", namespace, name)
	binding.Subjects = subjects
	binding.RoleRef = &rbacv1.RoleRef{APIGroup: rbacv1.GroupName, Kind: "ClusterRole", Name: fmt.Sprint("role-", d.IntN(9))}
	if namespace != "" && d.oneIn(2) {
		binding.RoleRef.Kind = "Role"
	} else if d.oneIn(4) {
		binding.RoleRef.Name = oneOf(d, "inner", "outer", "view", "edit")
	}
	return binding
}

func (d dice) subjects(namespace string) []rbacv1.Subject {
	return someOf(d, 2,
		rbacv1.Subject{Kind: "User", Name: oneOf(d, "ann", "bob", "red")},
		rbacv1.Subject{Kind: "User", Name: oneOf(d, "eve", "system:anonymous", "system:serviceaccount:two:app")},
		rbacv1.Subject{Kind: "Group", Name: oneOf(d, "red", "blue", "ann", "system:serviceaccounts:one", "system:unauthenticated")},
		rbacv1.Subject{Kind: "ServiceAccount", Name: "app", Namespace: oneOf(d, "one", "two")},
		// Only a RoleBinding may leave an account's namespace out.
		rbacv1.Subject{Kind: "ServiceAccount", Name: "app", Namespace: map[bool]string{true: "three"}[namespace == ""]})
}

// rbacWorld is random roles and bindings, both in a cluster and in a file.
type rbacWorld struct {
	*harness.Cluster
	objects []rbacObject
	file    string
}

func newRBACWorld(t *testing.T, d dice) *rbacWorld {
	w := &rbacWorld{Cluster: harness.Start(t, harness.Options{Controllers: []string{harness.AggregationController}})}
	gather := func(name, into string) rbacObject {
		role := newRBACObject("Role", "", name)
		role.Metadata.Labels = map[string]string{"into": into}
		role.AggregationRule = &rbacv1.AggregationRule{ClusterRoleSelectors: []metav1.LabelSelector{{MatchLabels: map[string]string{"into": name}}}}
		return role
	}
	w.objects = []rbacObject{gather("inner", "outer"), gather("outer", "none")}
	for _, namespace := range []string{"", "one", "two"} {
		for i := range 8 {
			role := d.role(namespace, fmt.Sprint("role-", i))
			role.Metadata.Labels = map[string]string{"into": []string{"inner", "inner", "outer", "none"}[min(i, 3)]}
			w.objects = append(w.objects, role)
		}
		for i := range map[bool]int{true: 5, false: 12}[namespace == ""] {
			w.objects = append(w.objects, d.binding(namespace, fmt.Sprint("binding-", i), d.subjects(namespace)...))
		}
		w.objects = append(w.objects, d.writers(namespace)...)
		if namespace != "" {
			w.CreateNamespace(t, namespace, nil)
		}
	}
	manifests := jsonDocuments(t, w.objects...)
	w.file = harness.WriteFile(t, "state.yaml", manifests)
	w.Apply(t, manifests)
	w.settle(t)
	return w
}

// writers lets many write roles and bindings, and a few escalate or bind.
func (d dice) writers(namespace string) (objects []rbacObject) {
	grant := func(name string, rule rbacv1.PolicyRule, subjects []rbacv1.Subject) {
		role, binding := newRBACObject("Role", namespace, name), newRBACObject("RoleBinding", namespace, name)
		rule.APIGroups, binding.Subjects = []string{rbacv1.GroupName}, subjects
		role.Rules, binding.RoleRef = []rbacv1.PolicyRule{rule}, &rbacv1.RoleRef{APIGroup: rbacv1.GroupName, Kind: role.Kind, Name: name}
		objects = append(objects, role, binding)
	}
	grant("writer", rbacv1.PolicyRule{Verbs: []string{"create", "update", "patch"}, Resources: []string{"*"}},
		slices.Concat(d.subjects(namespace), d.subjects(namespace), d.subjects(namespace)))
	for _, verb := range []string{"escalate", "bind"} {
		grant(verb, rbacv1.PolicyRule{Verbs: []string{verb}, Resources: someOf(d, 1, "roles", "clusterroles")}, d.subjects(namespace))
		grant(verb+"-some", rbacv1.PolicyRule{Verbs: []string{verb}, Resources: []string{"*"}, ResourceNames: []string{"role-1", "role-4", "role-8", "new-3"}}, d.subjects(namespace))
	}
	return objects
}

// settle waits for aggregation, and then for the authorizer's four caches, each
// of which is filled in order.
func (w *rbacWorld) settle(t *testing.T) {
	harness.Eventually(t, "roles are aggregated", func() error {
		roles := harness.Must(w.Client.RbacV1().ClusterRoles().List(t.Context(), metav1.ListOptions{}))(t).Items
		for _, role := range roles {
			if role.AggregationRule == nil {
				continue
			}
			for key, value := range role.AggregationRule.ClusterRoleSelectors[0].MatchLabels {
				for _, part := range roles {
					for _, rule := range part.Rules {
						if part.Labels[key] == value && !slices.ContainsFunc(role.Rules, func(r rbacv1.PolicyRule) bool { return r.String() == rule.String() }) {
							return fmt.Errorf("%s lacks a rule of %s", role.Name, part.Name)
						}
					}
				}
			}
		}
		return nil
	})
	for _, namespace := range []string{"", "one"} {
		role, binding := newRBACObject("Role", namespace, "last"), newRBACObject("RoleBinding", namespace, "last")
		user := rbacUser{name: "last-" + namespace}
		role.Rules = []rbacv1.PolicyRule{{Verbs: []string{"get"}, APIGroups: []string{""}, Resources: []string{"pods"}}}
		binding.RoleRef, binding.Subjects = &rbacv1.RoleRef{APIGroup: rbacv1.GroupName, Kind: role.Kind, Name: "last"}, []rbacv1.Subject{{Kind: "User", Name: user.name}}
		w.Apply(t, jsonDocuments(t, role, binding))
		harness.Eventually(t, "the authorizer has caught up", func() error {
			if !w.allows(t, user, accessQuestion{ResourceAttributes: authorizationv1.ResourceAttributes{Verb: "get", Resource: "pods", Namespace: namespace}}) {
				return errors.New("the last binding has no effect yet")
			}
			return nil
		})
	}
}

// accessQuestion is about a URL if path is set.
type accessQuestion struct {
	authorizationv1.ResourceAttributes
	path string
}

func (d dice) question() accessQuestion {
	q := accessQuestion{ResourceAttributes: authorizationv1.ResourceAttributes{
		Verb: oneOf(d, "get", "list", "create", "use", "delete"), Namespace: oneOf(d, "", "one", "one", "two", "two", "three"),
	}}
	if d.oneIn(5) {
		q.path = oneOf(d, "/a", "/ab", "/a/", "/a/b", "/b", "/c", "/apis/apps", "/version")
		return q
	}
	q.Resource, q.Group, _ = strings.Cut(oneOf(d, "pods", "pods", "secrets", "deployments.apps", "widgets.example.com", "*.*"), ".")
	q.Subresource, q.Name = oneOf(d, "", "", "log", "scale"), oneOf(d, "", "a", "c")
	return q
}

func (q accessQuestion) args() []string {
	target := strings.TrimSuffix(strings.TrimSuffix(q.Resource+"."+q.Group, ".")+"/"+q.Name, "/")
	if q.path != "" {
		target = q.path
	}
	where := "--namespace=" + q.Namespace
	if q.Namespace == "" {
		where = "--all-namespaces"
	}
	return []string{q.Verb, target, where, "--subresource=" + q.Subresource}
}

func (w *rbacWorld) allows(t *testing.T, user rbacUser, q accessQuestion) bool {
	spec := authorizationv1.SubjectAccessReviewSpec{User: user.name, Groups: user.groups, ResourceAttributes: &q.ResourceAttributes}
	if q.path != "" {
		spec.ResourceAttributes, spec.NonResourceAttributes = nil, &authorizationv1.NonResourceAttributes{Verb: q.Verb, Path: q.path}
	}
	return harness.Must(w.Client.AuthorizationV1().SubjectAccessReviews().Create(
		t.Context(), &authorizationv1.SubjectAccessReview{Spec: spec}, metav1.CreateOptions{}))(t).Status.Allowed
}
