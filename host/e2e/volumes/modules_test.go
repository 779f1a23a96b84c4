package volumes

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/usher-admission/usher/host/e2e/harness"
)

const setUp = `
apiVersion: usher.dev/v1
kind: Policy
metadata: {name: pv}
spec:
  module: {builtin: pv}
  mode: Enforce
  timeout: 20s
  settings: {claimInUse: deny, classes: [{namespaces: [shop], allowed: [fast, standard], default: fast}]}
---
{apiVersion: usher.dev/v1, kind: Policy, metadata: {name: nodeselector}, spec: {module: {builtin: nodeselector}, mode: Enforce, timeout: 20s}}
---
{apiVersion: storage.k8s.io/v1, kind: StorageClass, metadata: {name: standard, annotations: {storageclass.kubernetes.io/is-default-class: "true"}}, provisioner: disks.example}
---
{apiVersion: storage.k8s.io/v1, kind: StorageClass, metadata: {name: fast}, provisioner: disks.example}
---
{apiVersion: v1, kind: Namespace, metadata: {name: shop, annotations: {openshift.io/node-selector: region=east}}}
---
{apiVersion: v1, kind: Node, metadata: {name: east, labels: {region: east}}}
---
{apiVersion: v1, kind: Node, metadata: {name: west, labels: {region: west}}}
`

func claimYAML(name, more string) string {
	return fmt.Sprintf(`{apiVersion: v1, kind: PersistentVolumeClaim, metadata: {name: %s, namespace: shop},
  spec: {accessModes: [ReadWriteOnce], resources: {requests: {storage: 1Gi}}, %s}}`, name, more)
}

func podYAML(node string) string {
	return fmt.Sprintf(`{apiVersion: v1, kind: Pod, metadata: {name: web, namespace: shop}, spec: {nodeName: %s, terminationGracePeriodSeconds: 0,
  containers: [{name: app, image: "app:1"}], volumes: [{name: disk, persistentVolumeClaim: {claimName: data}}]}}`, node)
}

func expectRefusal(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want a refusal with %s", err, want)
	}
}

func TestModulesUnderTheInstalledAccount(t *testing.T) {
	cluster := harness.Start(t, harness.Options{Controllers: []string{harness.NamespaceController, "persistentvolumeclaim-protection-controller"}})
	usher := cluster.Install(t)
	usher.StartReplica(t)
	usher.AwaitPatientPolicies(t, harness.Builtins...)
	cluster.Apply(t, setUp)
	cluster.CreateNamespace(t, namespace, nil)
	usher.AwaitPolicies(t, "pv", "nodeselector")
	core := cluster.Client.CoreV1()
	claims := core.PersistentVolumeClaims(namespace)
	classOf := func(name string) string {
		return *cmp.Or(harness.Must(claims.Get(t.Context(), name, get))(t).Spec.StorageClassName, new(""))
	}

	probes := 0
	harness.Eventually(t, "the namespace's default replaces the cluster's, and its list holds", func() error {
		probes++
		name := fmt.Sprint("probe-", probes)
		if err := cluster.TryApply(t.Context(), claimYAML(name, "")); err != nil || classOf(name) != "fast" {
			return fmt.Errorf("claim %s: %w", name, err)
		}
		if err := cluster.TryApply(t.Context(), claimYAML(name+"-slow", "storageClassName: slow")); !strings.Contains(fmt.Sprint(err), `class "slow" is not allowed`) {
			return fmt.Errorf("a claim of another class: %w", err)
		}
		return nil
	})
	if cluster.Apply(t, claimYAML("data", "storageClassName: standard")); classOf("data") != "standard" {
		t.Errorf("the author chose the cluster's default, and got %q", classOf("data"))
	}

	expectRefusal(t, cluster.TryApply(t.Context(), podYAML("west")), `node "west" lacks region=east`)
	cluster.Apply(t, podYAML("east"))
	if selector := harness.Must(core.Pods(namespace).Get(t.Context(), "web", get))(t).Spec.NodeSelector; selector["region"] != "east" {
		t.Errorf("the pod's selector is %v", selector)
	}

	const inUse = `claim "data" is in use by pod "web"`
	expectRefusal(t, claims.Delete(t.Context(), "data", metav1.DeleteOptions{}), inUse)
	expectRefusal(t, claims.DeleteCollection(t.Context(), metav1.DeleteOptions{}, metav1.ListOptions{}), inUse)
	harness.Check(t, core.Namespaces().Delete(t.Context(), namespace, metav1.DeleteOptions{}))
	harness.Eventually(t, "the namespace is gone", func() error {
		if _, err := core.Namespaces().Get(t.Context(), namespace, get); !apierrors.IsNotFound(err) {
			return fmt.Errorf("it is still there (%w)", err)
		}
		return nil
	})
}
