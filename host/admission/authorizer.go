package admission

import "context"

// Authorizer answers whether a user may do something.
type Authorizer interface {
	// Authorize returns an error only if it could not find out.
	Authorize(ctx context.Context, user User, action Action) (Decision, error)
}

// Action is a verb on a resource or, if Path is set, on a URL path.
type Action struct {
	Verb        string `json:"verb"`
	Group       string `json:"group,omitempty"`
	Resource    string `json:"resource,omitempty"`
	Subresource string `json:"subresource,omitempty"`
	Namespace   string `json:"namespace,omitempty"`
	Name        string `json:"name,omitempty"`
	Path        string `json:"path,omitempty"`
}

// Decision is an authorizer's answer.
type Decision struct {
	Allowed bool `json:"allowed"`
	// Reason may name the binding that allowed it, or the scope that did not.
	Reason string `json:"reason,omitempty"`
}
