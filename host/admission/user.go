package admission

import (
	"slices"
	"strings"
)

// Names that Kubernetes gives a meaning.
const (
	AuthenticatedGroup   = "system:authenticated"
	UnauthenticatedGroup = "system:unauthenticated"
	AnonymousUser        = "system:anonymous"

	serviceAccountPrefix = "system:serviceaccount:"
	serviceAccountsGroup = "system:serviceaccounts"
)

// User is an authenticated identity.
type User struct {
	Name   string              `json:"username"`
	UID    string              `json:"uid,omitempty"`
	Groups []string            `json:"groups,omitempty"`
	Extra  map[string][]string `json:"extra,omitempty"`
}

// ServiceAccount returns an account's identity with its two own groups. It is
// not in AuthenticatedGroup, which only a real request earns.
func ServiceAccount(namespace, name string) User {
	return User{
		Name:   serviceAccountPrefix + namespace + ":" + name,
		Groups: []string{serviceAccountsGroup, serviceAccountsGroup + ":" + namespace},
	}
}

// ServiceAccount returns the account that the user is, if it is one.
func (u User) ServiceAccount() (namespace, name string, ok bool) {
	rest, prefixed := strings.CutPrefix(u.Name, serviceAccountPrefix)
	namespace, name, _ = strings.Cut(rest, ":")
	if !prefixed || namespace == "" || name == "" || strings.Contains(name, ":") {
		return "", "", false
	}
	return namespace, name, true
}

// Impersonate returns the identity that kubectl's --as and --as-group produce.
func Impersonate(name string, groups ...string) User {
	user := User{Name: name, Groups: slices.Clone(groups)}
	if namespace, account, ok := user.ServiceAccount(); ok && len(groups) == 0 {
		user = ServiceAccount(namespace, account)
	}
	implied := AuthenticatedGroup
	if name == AnonymousUser {
		implied = UnauthenticatedGroup
	}
	if !slices.Contains(groups, implied) && !slices.Contains(groups, UnauthenticatedGroup) {
		user.Groups = append(user.Groups, implied)
	}
	return user
}
