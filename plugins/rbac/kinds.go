// Package rbac evaluates role-based access control as the API server does, and
// checks roles and bindings for what the API server lets through.
package rbac

import (
	"context"
	"errors"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/usergroup"
)

// The API groups that this package names.
const (
	rbacGroup          = "rbac.authorization.k8s.io"
	authorizationGroup = "authorization.openshift.io"
	securityGroup      = "security.openshift.io"
	userGroup          = "user.openshift.io"
	oauthGroup         = "oauth.openshift.io"
	projectGroup       = "project.openshift.io"
)

// mastersGroup may do anything, whatever the bindings say.
const mastersGroup = "system:masters"

var (
	roleKind               = admission.Kind{APIVersion: rbacGroup + "/v1", Kind: "Role"}
	clusterRoleKind        = admission.Kind{APIVersion: rbacGroup + "/v1", Kind: "ClusterRole"}
	roleBindingKind        = admission.Kind{APIVersion: rbacGroup + "/v1", Kind: "RoleBinding"}
	clusterRoleBindingKind = admission.Kind{APIVersion: rbacGroup + "/v1", Kind: "ClusterRoleBinding"}
	restrictionKind        = admission.Kind{APIVersion: authorizationGroup + "/v1", Kind: "RoleBindingRestriction"}
	sccKind                = admission.Kind{APIVersion: securityGroup + "/v1", Kind: "SecurityContextConstraints"}
	groupKind              = usergroup.Kind
	userKind               = admission.Kind{APIVersion: userGroup + "/v1", Kind: "User"}
)

// AuthorizerReads are the kinds that the authorizer looks up.
var AuthorizerReads = []admission.Read{
	{Kind: roleKind},
	{Kind: clusterRoleKind},
	{Kind: roleBindingKind},
	{Kind: clusterRoleBindingKind},
	{Kind: groupKind, Optional: true},
}

var noObjects = admission.NewList(nil)

// listOptional takes a kind that the cluster lacks for one with no objects.
func listOptional(ctx context.Context, state admission.State, kind admission.Kind, namespace string) (*admission.List, error) {
	list, err := state.List(ctx, kind, namespace)
	if err != nil && errors.Is(err, admission.ErrKindNotServed) {
		return noObjects, nil
	}
	return list, err
}

// getOptional returns nil for an object that surely does not exist.
func getOptional(ctx context.Context, state admission.State, kind admission.Kind, namespace, name string) (*admission.Object, error) {
	object, err := state.Get(ctx, kind, namespace, name)
	if errors.Is(err, admission.ErrNotFound) || errors.Is(err, admission.ErrKindNotServed) {
		return nil, nil
	}
	return object, err
}
