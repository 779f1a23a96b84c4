package admission

import (
	"context"
	"maps"
	"strconv"

	rbacv1 "k8s.io/api/rbac/v1"
)

// ScopesKey is the key of User.Extra that holds an OAuth token's scopes.
const ScopesKey = "scopes.authorization.openshift.io"

// WithScopes returns the user as one whose token has these scopes. With none,
// it returns the user as it is.
func (u User) WithScopes(scopes ...string) User {
	if len(scopes) > 0 {
		extra := map[string][]string{}
		maps.Copy(extra, u.Extra)
		extra[ScopesKey] = scopes
		u.Extra = extra
	}
	return u
}

// AccessReviewer is an Authorizer that can show its reasons, for `usher can-i`,
// `who-can` and `check --authorize`.
type AccessReviewer interface {
	Authorizer
	// Review is Authorize with every grant that allows the action.
	Review(ctx context.Context, user User, action Action) (AccessReview, error)
	// Grants lists what a user may do in a namespace, or in all if it is empty.
	// The rules are cut down to the user's scopes.
	Grants(ctx context.Context, user User, namespace string) ([]Grant, error)
	// WhoCan lists the grants that allow an action, to anybody.
	WhoCan(ctx context.Context, action Action) ([]Grant, error)
	// CheckEscalation does what the API server does before it stores a role or a
	// binding. It returns no denial for any other request.
	CheckEscalation(ctx context.Context, req *Request) ([]Denial, error)
}

// AccessReview is a Decision with its grounds.
type AccessReview struct {
	Decision
	// Grants would allow the action. A scope may still refuse it.
	Grants []Grant `json:"grants"`
}

// Grant is one rule that a binding gives to one subject. The grant that the API
// server itself gives to system:masters has no binding and no role.
type Grant struct {
	Subject Reference         `json:"subject"`
	Binding Reference         `json:"binding,omitzero"`
	Role    Reference         `json:"role,omitzero"`
	Rule    rbacv1.PolicyRule `json:"rule"`
	// Members are the users of the Group object that Subject names. Only WhoCan
	// fills them in.
	Members []string `json:"members,omitempty"`
}

// Reference names a subject, a binding or a role.
type Reference struct {
	Kind      string `json:"kind"`
	Namespace string `json:"namespace,omitempty"`
	Name      string `json:"name"`
}

// String gives the kind and the quoted name, as in RoleBinding "shop/editors".
func (r Reference) String() string {
	if r.Namespace == "" {
		return r.Kind + " " + strconv.Quote(r.Name)
	}
	return r.Kind + " " + strconv.Quote(r.Namespace+"/"+r.Name)
}

// String gives the action as it is typed after `usher can-i`, and its scope.
func (a Action) String() string {
	if a.Path != "" {
		return a.Verb + " " + a.Path
	}
	text := a.Verb + " " + a.Resource
	if a.Group != "" {
		text += "." + a.Group
	}
	if a.Name != "" {
		text += "/" + a.Name
	}
	if a.Subresource != "" {
		text += " (subresource " + a.Subresource + ")"
	}
	if a.Namespace == "" {
		return text + " cluster-wide"
	}
	return text + " in namespace " + strconv.Quote(a.Namespace)
}

// Actions returns what the requester must be allowed to do: any one of them.
// There can be two, because admission cannot tell an update from a patch, nor
// the deletion of one object from that of a collection.
func (r *Request) Actions() []Action {
	action := Action{
		Verb: "create", Group: r.Resource.Group, Resource: r.Resource.Resource,
		Subresource: r.SubResource, Namespace: r.Namespace, Name: r.Name,
	}
	other := action
	switch {
	case r.Operation == Update:
		action.Verb, other.Verb = "update", "patch"
		return []Action{action, other}
	case r.Operation == Delete:
		action.Verb, other.Verb, other.Name = "delete", "deletecollection", ""
		return []Action{action, other}
	case r.Operation == Create && r.SubResource == "":
		// The API server authorizes the URL, which has no name yet.
		action.Name = ""
		if r.Is("", "namespaces") {
			action.Namespace = ""
		}
	}
	return []Action{action}
}
