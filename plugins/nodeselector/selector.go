package nodeselector

import (
	"context"
	"fmt"
	"strings"

	corev1 "k8s.io/api/core/v1"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/sdk/jsontree"
)

const (
	kubernetesAnnotation = "scheduler.alpha.kubernetes.io/node-selector"
	openShiftAnnotation  = "openshift.io/node-selector"
)

// selector is the nodes that a pod is held to.
type selector struct {
	pairs pairs
	// source says, for messages, who asks for it.
	source string
	// strict adds OpenShift's tests: every pair is on the pod, and a node that
	// the pod names matches.
	strict bool
}

func (m *module) selectorFor(ctx context.Context, req *admission.Request) (*selector, error) {
	namespace, err := m.state.Get(ctx, admission.Namespaces, "", req.Namespace)
	if err != nil {
		return nil, fmt.Errorf("cannot look up Namespace %q: %w", req.Namespace, err)
	}
	own, err := admission.Derive(namespace, func() (*selector, error) { return annotatedSelector(namespace) })
	switch {
	case own != nil || err != nil:
		return own, err
	case len(m.clusterDefault.pairs) > 0 && m.ExemptNodeAgents && isNodeAgent(req):
		return &selector{}, nil
	}
	return &m.clusterDefault, nil
}

// annotatedSelector returns nil if the namespace has neither annotation. An
// empty one is a selector too: it turns the cluster default off.
func annotatedSelector(namespace *admission.Object) (*selector, error) {
	root, err := jsontree.Parse(namespace.JSON)
	if err != nil {
		return nil, fmt.Errorf("namespace %q is malformed: %w", namespace.Name, err)
	}
	for _, key := range []string{kubernetesAnnotation, openShiftAnnotation} {
		annotation := root.At("metadata", "annotations", key)
		if !annotation.Present() {
			continue
		}
		parsed, err := parsePairs(annotation.String())
		if annotation.Exists() && annotation.Kind() != jsontree.String {
			err = fmt.Errorf("it must be a string, not %s", annotation.Kind())
		}
		if err != nil {
			return nil, fmt.Errorf("annotation %s of namespace %q is malformed: %w", key, namespace.Name, err)
		}
		return &selector{parsed.lastOfEach(), fmt.Sprintf("namespace %q", namespace.Name), key == openShiftAnnotation}, nil
	}
	return nil, nil
}

// isNodeAgent recognises a pod that is made for one given node, and that a
// default could only stop from running. It goes by the requester, because
// anyone can write an owner reference.
func isNodeAgent(req *admission.Request) bool {
	metadata := req.Object.Get("metadata")
	switch user := req.User.Name; {
	case req.Workload != nil:
		return req.Workload.Kind == "DaemonSet"
	case user == "system:serviceaccount:kube-system:daemon-set-controller":
		return true
	case user == "system:kube-controller-manager":
		return metadata.Get("ownerReferences").Index(0).Get("kind").Is("DaemonSet")
	default:
		return strings.HasPrefix(user, "system:node:") && metadata.At("annotations", corev1.MirrorPodAnnotationKey).Exists()
	}
}
