package nodeselector

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// merge adds the pairs whose keys the pod does not have.
func merge(s *selector, onPod jsontree.Value, resp *admission.Response) {
	for _, p := range s.pairs {
		if !onPod.Get(p.key).Present() {
			resp.SetString(jsontree.Pointer("/spec/nodeSelector").Key(p.key), p.value)
		}
	}
}

func (m *module) checkConflicts(s *selector, onPod jsontree.Value, resp *admission.Response) {
	for _, p := range s.pairs {
		if value := onPod.Get(p.key); value.Present() && value.Borrow() != p.value {
			m.Conflict.Report(resp, value.Path(), fmt.Sprintf("%q conflicts with %s, which selects %s; remove the key or use that value",
				value.Borrow(), s.source, p))
		}
	}
}

// checkMissing catches a later mutator that undid the merge.
func (m *module) checkMissing(s *selector, onPod jsontree.Value, resp *admission.Response) {
	for _, p := range s.pairs {
		if !onPod.Get(p.key).Present() {
			m.MissingLabel.Report(resp, "spec.nodeSelector", fmt.Sprintf("lacks %s, which %s selects; add it", p, s.source))
		}
	}
}

// checkNodeName covers the pod that goes round the scheduler.
func (m *module) checkNodeName(ctx context.Context, s *selector, nodeName jsontree.Value, resp *admission.Response) error {
	name := nodeName.String()
	if name == "" || len(s.pairs) == 0 || !m.NodeName.Enabled() {
		return nil
	}
	node, err := m.state.Live().Get(ctx, nodeKind, "", name)
	if errors.Is(err, admission.ErrNotFound) {
		m.NodeName.Report(resp, nodeName.Path(), fmt.Sprintf("node %q does not exist, so it cannot match %s, which %s selects", name, s.pairs, s.source))
		return nil
	}
	if err != nil {
		return fmt.Errorf("cannot look up Node %q: %w", name, err)
	}
	lacking := slices.DeleteFunc(slices.Clone(s.pairs), func(p pair) bool {
		value, labelled := node.Labels[p.key]
		return labelled && value == p.value
	})
	if len(lacking) > 0 {
		m.NodeName.Report(resp, nodeName.Path(), fmt.Sprintf("node %q lacks %s, which %s selects; name another node or leave it to the scheduler", name, lacking, s.source))
	}
	return nil
}

// checkAllowList judges the pod as merged, whether or not the merge was applied.
// The namespace's own pairs count, since its owner may be who chose them.
func (m *module) checkAllowList(allowed pairs, namespace string, s *selector, onPod jsontree.Value, resp *admission.Response) {
	if len(allowed) == 0 {
		return
	}
	check := func(p pair) {
		if !slices.Contains(allowed, p) {
			m.AllowList.Report(resp, onPod.Get(p.key).Path(), fmt.Sprintf("%q is not allowed in namespace %q, whose pods may select only %s", p, namespace, allowed))
		}
	}
	for key, value := range onPod.Members() {
		check(pair{key, value.String()})
	}
	for _, p := range s.pairs {
		if !onPod.Get(p.key).Present() {
			check(p)
		}
	}
}
