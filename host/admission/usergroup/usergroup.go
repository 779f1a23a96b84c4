// Package usergroup reads OpenShift's Group objects, whose memberships a plain
// Kubernetes API server does not add to a request.
package usergroup

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/usher-admission/usher/host/admission"
)

// Kind is that of a Group. A cluster need not serve it.
var Kind = admission.Kind{APIVersion: "user.openshift.io/v1", Kind: "Group"}

type group struct {
	Users []string `json:"users"`
}

// Members returns the users that a Group, which may be nil, really holds.
func Members(object *admission.Object) ([]string, error) {
	// The right to write a Group must not lead into system:masters.
	if object == nil || strings.HasPrefix(object.Name, "system:") {
		return nil, nil
	}
	decoded, err := admission.Decode[group](object)
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(slices.Clone(decoded.Users), isServiceAccount), nil
}

// isServiceAccount recognises the users whose groups are fixed.
func isServiceAccount(user string) bool {
	_, _, is := admission.User{Name: user}.ServiceAccount()
	return is
}

// memberships maps a user to the Groups that hold it.
type memberships map[string][]string

// Of returns the names of the Groups that hold a user. If one is malformed, it
// returns the others with an error. The result is shared and must not be changed.
func Of(ctx context.Context, state admission.State, user string) ([]string, error) {
	if isServiceAccount(user) {
		return nil, nil
	}
	list, err := state.List(ctx, Kind, "")
	if errors.Is(err, admission.ErrKindNotServed) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	byUser, err := admission.Derive(list, func() (memberships, error) {
		byUser, firstErr := memberships{}, error(nil)
		for _, object := range list.Items {
			users, err := Members(object)
			firstErr = cmp.Or(firstErr, err)
			for _, user := range users {
				byUser[user] = append(byUser[user], object.Name)
			}
		}
		return byUser, firstErr
	})
	return byUser[user], err
}
