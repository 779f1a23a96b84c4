package pv

import (
	"context"
	"fmt"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// cleaners delete claims on behalf of something that is already going. Refusing
// them would leave a namespace or an owner stuck.
var cleaners = []string{
	"system:serviceaccount:kube-system:namespace-controller",
	"system:serviceaccount:kube-system:generic-garbage-collector",
	"system:kube-controller-manager",
}

// checkClaimInUse names the pods that would keep a deleted claim Terminating.
func (m *module) checkClaimInUse(ctx context.Context, req *admission.Request, resp *admission.Response) error {
	metadata := req.OldObject.Get("metadata")
	if !m.ClaimInUse.Enabled() || metadata.Get("deletionTimestamp").Exists() || slices.Contains(cleaners, req.User.Name) {
		return nil
	}
	// A cache may not know yet that the namespace is going.
	live := m.State.Live()
	namespace, err := find(ctx, live, admission.Namespaces, "", req.Namespace, admission.Decode[metav1.PartialObjectMetadata])
	if err != nil || namespace != nil && namespace.DeletionTimestamp != nil {
		return err
	}
	pods, err := list(ctx, live, podKind, req.Namespace)
	if err != nil {
		return err
	}

	// The request has no name when a whole collection is deleted.
	name := metadata.Get("name").String()
	var users []string
	var pod jsontree.Tree
	for _, object := range pods.Items {
		if err := pod.Parse(object.JSON, jsontree.Limits{}); err != nil {
			return fmt.Errorf("pod %q is malformed: %w", object.Name, err)
		}
		if holdsClaim(pod.Root(), name) {
			users = append(users, object.Name)
		}
	}
	if len(users) == 0 {
		return nil
	}
	subject, object := "pods "+quoteSome(users), "those pods"
	if len(users) == 1 {
		subject, object = "pod "+quoteSome(users), "that pod"
	}
	m.ClaimInUse.Report(resp, "", fmt.Sprintf("claim %q is in use by %s, and stays Terminating until you delete %s", name, subject, object))
	return nil
}

// holdsClaim follows the protection controller, for which any scheduled pod
// counts, even a finished one. A pod that is being deleted lets go by itself.
func holdsClaim(pod jsontree.Value, claim string) bool {
	metadata, spec := pod.Get("metadata"), pod.Get("spec")
	if spec.Get("nodeName").Borrow() == "" || metadata.Get("deletionTimestamp").Exists() {
		return false
	}
	for _, v := range spec.Get("volumes").Items() {
		if v.At("persistentVolumeClaim", "claimName").Is(claim) ||
			v.Get("ephemeral").Exists() && metadata.Get("name").Borrow()+"-"+v.Get("name").Borrow() == claim {
			return true
		}
	}
	return false
}
