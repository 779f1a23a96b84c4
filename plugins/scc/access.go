package scc

import (
	"context"
	"fmt"
	"slices"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/usergroup"
)

// subjectType says whose grant made an SCC usable. It is empty if nobody's did.
type subjectType string

const (
	byServiceAccount subjectType = "serviceaccount"
	byRequester      subjectType = "user"
)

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
	listed := func(group string) bool { return slices.Contains(c.Groups, group) }
	if user.Name != "" && slices.Contains(c.Users, user.Name) || slices.ContainsFunc(user.Groups, listed) {
		return true, nil
	}
	if len(c.Groups) > 0 {
		groups, err := usergroup.Of(ctx, m.State, user.Name)
		if slices.ContainsFunc(groups, listed) {
			return true, nil
		} else if err != nil {
			return false, fmt.Errorf("looking up the groups of SCC %q: %w", c.Name, err)
		}
	}
	use := admission.Action{Verb: "use", Group: sccGroup, Resource: sccResource, Name: c.Name, Namespace: namespace}
	decision, err := m.Authorizer.Authorize(ctx, user, use)
	if err != nil {
		return false, fmt.Errorf("asking who may use SCC %q: %w", c.Name, err)
	}
	return decision.Allowed, nil
}
