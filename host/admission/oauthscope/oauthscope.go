// Package oauthscope reads the scopes of OpenShift's OAuth tokens.
package oauthscope

import (
	"fmt"
	"strings"
)

// The scopes that name no role.
const (
	Full               = "user:full"
	Info               = "user:info"
	CheckAccess        = "user:check-access"
	ListScopedProjects = "user:list-scoped-projects"
	ListProjects       = "user:list-projects"
)

// AllNamespaces is the namespace of a role scope that holds everywhere.
const AllNamespaces = "*"

// Scope is one of the constants above, in User, or else a role in a namespace.
type Scope struct {
	User            string
	Role, Namespace string
	// Escalating keeps the role's wildcards and its access to secrets and tokens.
	Escalating bool
}

// Parse reads a user scope, or role:ROLE:NAMESPACE with an optional ":!".
func Parse(text string) (Scope, error) {
	switch text {
	case Full, Info, CheckAccess, ListScopedProjects, ListProjects:
		return Scope{User: text}, nil
	}
	if !strings.HasPrefix(text, "role:") {
		return Scope{}, fmt.Errorf("scope %.100q is unknown; use %s, %s, %s, %s, %s or role:ROLE:NAMESPACE",
			text, Full, Info, CheckAccess, ListScopedProjects, ListProjects)
	}
	rest, escalating := strings.CutSuffix(text, ":!")
	rest = strings.TrimPrefix(rest, "role:")
	// A role's name may hold colons; a namespace's may not.
	colon := strings.LastIndexByte(rest, ':')
	if colon <= 0 || colon == len(rest)-1 {
		return Scope{}, fmt.Errorf("scope %.100q is malformed; write role:ROLE:NAMESPACE[:!]", text)
	}
	return Scope{Role: rest[:colon], Namespace: rest[colon+1:], Escalating: escalating}, nil
}

func (s Scope) String() string {
	switch {
	case s.User != "":
		return s.User
	case s.Escalating:
		return "role:" + s.Role + ":" + s.Namespace + ":!"
	}
	return "role:" + s.Role + ":" + s.Namespace
}
