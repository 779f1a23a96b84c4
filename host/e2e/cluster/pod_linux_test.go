package cluster

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/usher-admission/usher/host/e2e/harness"
)

// The image, the Deployment's pod and the Service must all agree.
func TestInAPod(t *testing.T) {
	t.Parallel()
	harness.Isolated(t, func() {
		cluster := harness.Start(t, harness.Options{
			Controllers: []string{harness.DeploymentController, harness.ReplicaSetController}, APIServerFlags: harness.LoopbackServices,
		})
		ctx, usher, ann := t.Context(), cluster.InstallInPods(t, "--enforce"), tenant(t, cluster)
		cluster.CreateNamespace(t, "shop", nil)
		container := cluster.NewContainer(t, &awaitPods(t, cluster)[0])
		container.Back(t, harness.Must(cluster.Client.CoreV1().Services(harness.Namespace).Get(ctx, "usher", get))(t))
		first := container.Start(t)
		usher.AwaitPatientPolicies(t, harness.Builtins...)

		reference, closeRegistry := pushPrivately(t, cluster, plugin(t, "pod-checks/required-labels"))
		cluster.Apply(t, policyYAML("pulled", fmt.Sprintf("module: {oci: %q, pullSecret: registry}, settings: {labels: [app]}", reference)))
		usher.AwaitPolicies(t, "pulled")
		judges := func() error {
			unlabelled := plainPod()
			unlabelled.Labels = nil
			pod, err := ann.CoreV1().Pods("shop").Create(ctx, plainPod(), dryRun)
			return errors.Join(err, hasDefaults(t, cluster, pod),
				refused(ann.try(ctx, "shop", privilegedPod()), sccDenial), refused(ann.try(ctx, "shop", unlabelled), "label app"))
		}
		harness.Eventually(t, "pods are judged", judges)
		if log := first.Log(); strings.Contains(log, "read-only") || strings.Contains(log, "permission denied") {
			t.Errorf("it writes outside its volumes:\n%s", log)
		}

		// After a crash it needs no registry, and does not wait for its own lease to expire.
		leaseHolder := func() string {
			return *harness.Must(cluster.Client.CoordinationV1().Leases(harness.Namespace).Get(ctx, "usher-leader", get))(t).Spec.HolderIdentity
		}
		holder := leaseHolder()
		closeRegistry()
		first.Kill()
		second := container.Start(t)
		harness.Eventually(t, "pods are judged again", judges)
		cluster.CreateNamespace(t, "later", nil)
		awaitRanges(t, cluster)
		if now := leaseHolder(); now != holder {
			t.Errorf("the lease went from %s to %s", holder, now)
		}
		second.Stop(t)
		expectNoErrors(t, first, second)
	})
}
