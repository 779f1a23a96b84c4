package sdk

import "strings"

// Operation is what the requester is doing.
type Operation string

// The operations that admission sees.
const (
	Create  Operation = "CREATE"
	Update  Operation = "UPDATE"
	Delete  Operation = "DELETE"
	Connect Operation = "CONNECT"
)

// Scope limits a rule to one sort of resource. Empty means both.
type Scope string

// The scopes of a resource.
const (
	Namespaced Scope = "Namespaced"
	Cluster    Scope = "Cluster"
)

// Rule selects requests, as in a webhook configuration. "*" matches anything.
type Rule struct {
	// Operations are Create and Update if empty.
	Operations []Operation
	// APIGroups is the core group if empty.
	APIGroups []string
	// APIVersions is every version if empty.
	APIVersions []string
	// Resources are plurals, such as "deployments" or "pods/exec".
	Resources []string
	Scope     Scope

	// SkipHousekeeping allows, without calling the plugin, an update of these
	// resources for which [Request.Housekeeping] holds. An object that is older
	// than the policy can then still be adopted, reported on and deleted.
	SkipHousekeeping bool

	// fitsPodEdits marks the rules of Pods; see fitToPodUpdate.
	fitsPodEdits bool
}

// Pods selects every way to change what a pod runs: creation, update, ephemeral
// containers and resize. It skips housekeeping.
//
// Most of a pod's spec is immutable, so an edit there would make the API server
// refuse every update of an older pod. On an update, a mutator's edits to the
// spec are therefore kept only inside what the request itself changes, such as
// an image, a container's resources or a new ephemeral container.
var Pods = []Rule{{
	Operations:       []Operation{Create, Update},
	APIVersions:      []string{"v1"},
	Resources:        []string{"pods", "pods/ephemeralcontainers", "pods/resize"},
	SkipHousekeeping: true,
	fitsPodEdits:     true,
}}

// PodCreation selects new pods only, as for a mutator that adds a container.
var PodCreation = []Rule{{
	Operations:  []Operation{Create},
	APIVersions: []string{"v1"},
	Resources:   []string{"pods"},
}}

func (r *Rule) appendTo(out []byte) []byte {
	out = appendStrings(append(out, `{"operations":`...), orElse(r.Operations, Create, Update))
	out = appendStrings(appendKey(out, "apiGroups"), orElse(r.APIGroups, ""))
	out = appendStrings(appendKey(out, "apiVersions"), orElse(r.APIVersions, "*"))
	out = appendStrings(appendKey(out, "resources"), r.Resources)
	if r.Scope != "" {
		out = appendText(out, "scope", string(r.Scope))
	}
	return append(out, '}')
}

func orElse[S ~string](given []S, defaults ...S) []S {
	if len(given) == 0 {
		return defaults
	}
	return given
}

// names reports whether the rule is about a request's resource. It ignores the
// subresource, because a policy's own rules may send more of them.
func (r *Rule) names(resource Value) bool {
	inGroup := false
	for _, group := range orElse(r.APIGroups, "") {
		inGroup = inGroup || group == "*" || group == resource.Get("group").Borrow()
	}
	for _, pattern := range r.Resources {
		if plural, _, _ := strings.Cut(pattern, "/"); plural == "*" || resource.Get("resource").Is(plural) {
			return inGroup
		}
	}
	return false
}
