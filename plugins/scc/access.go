package scc

import (
	"context"
	"fmt"
	"slices"

	"github.com/usher-admission/usher/host/admission"
)

// subjectType says whose grant made an SCC usable. It is empty if nobody's did.
type subjectType string

const (
	byServiceAccount subjectType = "serviceaccount"
	byRequester      subjectType = "user"
)

// anyAuthenticatedUser stands in for a workload's controller, whose own grants
// would otherwise reach everyone who can create a Deployment.
var anyAuthenticatedUser = admission.User{Groups: []string{admission.AuthenticatedGroup}}

func (s *selection) whoMayUse(ctx context.Context, c *constraints) (subjectType, error) {
	if s.account.Name != "" {
		if ok, err := s.module.mayUse(ctx, s.account, c, s.namespaceName); ok || err != nil {
			return byServiceAccount, err
		}
	}
	if ok, err := s.module.mayUse(ctx, s.requester, c, s.namespaceName); ok || err != nil {
		return byRequester, err
	}
	return "", nil
}

func (m *module) mayUse(ctx context.Context, user admission.User, c *constraints, namespace string) (bool, error) {
	if user.Name != "" && slices.Contains(c.Users, user.Name) {
		return true, nil
	}
	for _, group := range c.Groups {
		if slices.Contains(user.Groups, group) {
			return true, nil
		}
	}
	use := admission.Action{Verb: "use", Group: sccGroup, Resource: sccResource, Name: c.Name, Namespace: namespace}
	decision, err := m.Authorizer.Authorize(ctx, user, use)
	if err != nil {
		return false, fmt.Errorf("asking who may use SCC %q: %w", c.Name, err)
	}
	return decision.Allowed, nil
}
