package cluster

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	coordinationv1 "k8s.io/api/coordination/v1"
	corev1 "k8s.io/api/core/v1"
	rbacv1 "k8s.io/api/rbac/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/usher-admission/usher/host/e2e/harness"
)

func TestOutage(t *testing.T) {
	cluster := harness.Start(t, harness.Options{})
	flags := []string{"--enforce", "--exclude-namespace", "network"}
	ctx, usher, ann := t.Context(), cluster.Install(t, flags...), tenant(t, cluster)
	for _, name := range []string{"shop", "network", "kube-system", harness.Namespace} {
		cluster.CreateNamespace(t, name, nil)
	}
	replica := usher.StartReplica(t, quick()...)
	trySecret := func() error {
		_, err := ann.CoreV1().Secrets("shop").Create(ctx, &corev1.Secret{ObjectMeta: labelled()}, dryRun)
		return err
	}
	cluster.Apply(t, labelPolicy(t, "open", "configmaps", "team", "failurePolicy: Ignore"))
	cluster.Apply(t, labelPolicy(t, "closed", "secrets", "team", ""))
	usher.AwaitPatientPolicies(t, harness.Builtins...)
	usher.AwaitPolicies(t, "open", "closed")
	harness.Eventually(t, "both policies deny, and pods are admitted", func() error {
		return errors.Join(refused(ann.tryConfigMap(ctx, "shop"), "label team"), refused(trySecret(), "label team"), ann.try(ctx, "shop", plainPod()))
	})

	t.Run("usher outlasts the API server", func(t *testing.T) {
		cluster.RestartAPIServer(t)
		harness.Check(t, replica.Ready())
		harness.Check(t, ann.try(ctx, "shop", plainPod()))
		cluster.CreateNamespace(t, "later", nil)
		harness.Eventually(t, "a new namespace takes pods", func() error { return ann.try(ctx, "later", plainPod()) })
	})

	usher.StopReplica(t, replica)
	t.Run("open policies admit and closed ones refuse", func(t *testing.T) {
		harness.Check(t, ann.tryConfigMap(ctx, "shop"))
		harness.Must(ann.AppsV1().Deployments("shop").Create(ctx, deploymentOf(privilegedPod()), dryRun))(t)
		harness.Check(t, errors.Join(refused(trySecret(), unreachable), refused(ann.try(ctx, "shop", plainPod()), unreachable)))
	})

	// The worst case is a closed policy on everything.
	replica = usher.StartReplica(t, quick()...)
	cluster.Apply(t, policyYAML("everything", fmt.Sprintf(`module: {wasm: %s}, settings: {labels: [never]},
  rules: [{operations: ["*"], apiGroups: ["*"], apiVersions: ["*"], resources: ["*/*"]}],
  matchConditions: [{name: only-marked, expression: "has(request.name) && request.name == 'marked'"}]`, plugin(t, "pod-checks/required-labels"))))
	usher.AwaitPolicies(t, "everything")
	// The API server will have to write this role again before it is ready.
	harness.Check(t, cluster.Client.RbacV1().ClusterRoles().Delete(ctx, "system:heapster", metav1.DeleteOptions{}))
	usher.StopReplica(t, replica)

	t.Run("the cluster restarts without usher", func(t *testing.T) {
		cluster.RestartAPIServer(t)
		harness.Must(cluster.Client.RbacV1().ClusterRoles().Get(ctx, "system:heapster", get))(t)
		harness.Check(t, refused(ann.tryConfigMap(ctx, "shop"), unreachable))
		for _, namespace := range []string{"kube-system", "network"} {
			harness.Check(t, ann.try(ctx, namespace, privilegedPod()))
		}
		own := plainPod()
		own.Spec.SecurityContext = &corev1.PodSecurityContext{RunAsNonRoot: new(true), SeccompProfile: &corev1.SeccompProfile{Type: "RuntimeDefault"}}
		own.Spec.Containers[0].SecurityContext = &corev1.SecurityContext{
			AllowPrivilegeEscalation: new(false), Capabilities: &corev1.Capabilities{Drop: []corev1.Capability{"ALL"}},
		}
		harness.Check(t, ann.try(ctx, harness.Namespace, own))
		cluster.KubeconfigFor(t, harness.Namespace, "usher")
		harness.Must(ann.CoordinationV1().Leases("shop").Create(ctx, &coordinationv1.Lease{ObjectMeta: labelled()}, create))(t)
		harness.Check(t, cluster.Dynamic.Resource(harness.Policies).Delete(ctx, "everything", metav1.DeleteOptions{}))
	})

	t.Run("deleting the webhook configurations switches usher off until it is applied again", func(t *testing.T) {
		registration := cluster.Client.AdmissionregistrationV1()
		harness.Check(t, registration.MutatingWebhookConfigurations().Delete(ctx, "usher", metav1.DeleteOptions{}))
		harness.Check(t, registration.ValidatingWebhookConfigurations().Delete(ctx, "usher", metav1.DeleteOptions{}))
		harness.Eventually(t, "pods are admitted", func() error { return ann.try(ctx, "shop", privilegedPod()) })

		usher.StartReplica(t, quick()...)
		harness.Check(t, contains(usher.AwaitReason(t, "scc", "NotRegistered"), "usher install"))
		harness.Check(t, ann.try(ctx, "shop", privilegedPod()))

		cluster.Apply(t, usher.Manifests(t, flags...))
		harness.Eventually(t, "pods are judged again", func() error { return refused(ann.try(ctx, "shop", privilegedPod()), sccDenial) })
	})
}

// An API server that is starting forbids everything for a moment. That looks just
// like a lost permission, and must not have usher refuse pods.
func TestCachesOutlastABriefRefusal(t *testing.T) {
	t.Parallel()
	cluster := harness.Start(t, harness.Options{})
	usher := cluster.Install(t)
	usher.StartReplica(t, quick()...)
	usher.AwaitPolicies(t, "scc")

	roles := cluster.Client.RbacV1().ClusterRoles()
	role := harness.Must(roles.Get(t.Context(), "usher", get))(t)
	role.Rules = slices.DeleteFunc(role.Rules, func(rule rbacv1.PolicyRule) bool { return rule.APIGroups[0] == sccs.Group })
	began := time.Now()
	harness.Must(roles.Update(t.Context(), role, metav1.UpdateOptions{}))(t)
	cluster.RestartAPIServer(t) // This ends the watch.
	harness.Check(t, contains(usher.AwaitReason(t, "scc", "MissingPermission"), sccs.Resource))
	if waited := time.Since(began); waited < 20*time.Second {
		t.Errorf("usher gave its cache up after %v", waited)
	}

	cluster.Apply(t, usher.Manifests(t))
	usher.AwaitPolicies(t, "scc")
}
