// Package replay tests recording and replay on a real API server's traffic.
package replay

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/usher-admission/usher/host/e2e/harness"
)

const (
	password   = "hunter2-correct-horse"
	controller = "system:serviceaccount:kube-system:replicaset-controller"
	replicas   = 6

	auditPolicy = `
apiVersion: audit.k8s.io/v1
kind: Policy
rules:
- {level: Request, namespaces: [shop]}
- {level: None}
`
	grants = `
{apiVersion: rbac.authorization.k8s.io/v1, kind: ClusterRole, metadata: {name: pods}, rules: [{apiGroups: [""], resources: [pods], verbs: ["*"]}]}
---
{apiVersion: rbac.authorization.k8s.io/v1, kind: ClusterRoleBinding, metadata: {name: pods},
  roleRef: {kind: ClusterRole, name: pods}, subjects: [{kind: User, name: ann}]}
`
	// These put a mutator in each group, so that a pod leads to every kind of call.
	nodeselector = "{apiVersion: usher.dev/v1, kind: Policy, metadata: {name: nodeselector}, spec: {module: {builtin: nodeselector}, timeout: 20s, mode: Enforce, settings: {clusterDefault: pool=general}}}\n---\n"
	sccWarns     = "{apiVersion: usher.dev/v1, kind: Policy, metadata: {name: scc}, spec: {module: {builtin: scc}, timeout: 20s, mode: Warn}}\n"
	sccEnforces  = "{apiVersion: usher.dev/v1, kind: Policy, metadata: {name: scc}, spec: {module: {builtin: scc}, timeout: 20s, mode: Enforce}}\n"
)

func podYAML(namespace, name, more string) string {
	return fmt.Sprintf(`{"apiVersion": "v1", "kind": "Pod", "metadata": {"name": %q, "namespace": %q},
  "spec": {"containers": [{"name": "app", "image": "app:1", "env": [{"name": "PASSWORD", "value": %q}]}]%s}}`, name, namespace, password, more)
}

var deployment = fmt.Sprintf(`
apiVersion: apps/v1
kind: Deployment
metadata: {name: web, namespace: shop}
spec:
  replicas: %d
  selector: {matchLabels: {app: web}}
  template:
    metadata: {labels: {app: web}}
    spec: {containers: [{name: app, image: "app:1", env: [{name: PASSWORD, value: %s}]}]}
`, replicas, password)

type report struct {
	Changes []struct {
		Change, Policy, User string
		Requests             int
		Examples             []struct{ ID string }
	}
	Notes []struct{ Code, Message string }
}

func TestReplayOfRealTraffic(t *testing.T) {
	cluster := harness.Start(t, harness.Options{
		Controllers: []string{harness.DeploymentController, harness.ReplicaSetController}, AuditPolicy: auditPolicy,
		APIServerFlags: []string{"--audit-log-mode=blocking"},
	})
	usher, recordings := cluster.Install(t), t.TempDir()
	var servers []*harness.Server
	for _, name := range []string{"a", "b"} {
		servers = append(servers, usher.StartReplica(t, "--record", filepath.Join(recordings, name), "--shutdown-delay", "0s"))
	}
	usher.AwaitPatientPolicies(t, harness.Builtins...)
	cluster.Apply(t, nodeselector+sccWarns+"---"+grants)
	usher.AwaitPolicies(t, "scc", "nodeselector")
	awaitEnforcement(t, cluster)

	pods := cluster.Client.CoreV1().Pods("shop")
	cluster.Apply(t, deployment)
	harness.Check(t, createAsAnn(t, cluster, podYAML("shop", "plain", "")))
	harness.Check(t, createAsAnn(t, cluster, podYAML("shop", "on-host", `, "hostNetwork": true`)))
	if createAsAnn(t, cluster, podYAML("shop", "on-gpu", `, "nodeSelector": {"pool": "gpu"}`)) == nil {
		t.Fatal("a pod that conflicts with the selector was admitted")
	}
	harness.Eventually(t, "the Deployment has its pods", func() error {
		if have := len(harness.Must(pods.List(t.Context(), metav1.ListOptions{LabelSelector: "app=web"}))(t).Items); have < replicas {
			return fmt.Errorf("it has %d", have)
		}
		return nil
	})
	harness.Eventually(t, "the audit log has them", func() error {
		if logged := strings.Count(string(harness.Must(os.ReadFile(cluster.AuditLog))(t)), `"op\":\"add\",\"path\":\"/spec/nodeSelector\"`); logged < replicas+2 {
			return fmt.Errorf("it has %d patches", logged)
		}
		return nil
	})
	for _, server := range servers {
		usher.StopReplica(t, server)
	}
	expectNoPassword(t, recordings)

	for source, path := range map[string]string{"recording": recordings, "audit log": cluster.AuditLog} {
		t.Run(source, func(t *testing.T) {
			flags := func(policies string) []string {
				return []string{"replay", path, "--kubeconfig", cluster.Kubeconfig, "--exclude-namespace", "probe", "--policies", harness.WriteFile(t, "policy.yaml", policies)}
			}
			expectChanges(t, flags(nodeselector+sccWarns))
			stricter := expectChanges(t, flags(nodeselector+sccEnforces),
				"newlyDenied scc ann 1", "patchChanged scc ann 1", fmt.Sprint("patchChanged scc ", controller, " ", replicas))
			// An audit log does not say which policy made a patch.
			patcher := map[string]string{"recording": "nodeselector"}[source]
			expectChanges(t, flags(sccWarns),
				"newlyAllowed nodeselector ann 1", "patchChanged "+patcher+" ann 2", fmt.Sprintf("patchChanged %s %s %d", patcher, controller, replicas))

			suite := harness.Output(t, append(flags(nodeselector+sccEnforces), "--test-case", stricter.Changes[0].Examples[0].ID)...)
			if strings.Contains(suite, password) {
				t.Errorf("the test case holds the password:\n%s", suite)
			}
			suite = harness.WriteFile(t, "suite.yaml", suite)
			for policies, want := range map[string]int{nodeselector + sccEnforces: 0, nodeselector + sccWarns: 1} {
				if result := harness.Run(t, "test", suite, "--policies", harness.WriteFile(t, "policy.yaml", policies)); result.Code != want {
					t.Errorf("usher test exits %d, want %d:\n%s%s", result.Code, want, result.Stdout, result.Stderr)
				}
			}
		})
	}
}

func createAsAnn(t *testing.T, cluster *harness.Cluster, pod string) error {
	var object metav1.PartialObjectMetadata
	harness.Check(t, json.Unmarshal([]byte(pod), &object))
	return cluster.ClientAs(t, "ann").CoreV1().RESTClient().Post().Namespace(object.Namespace).Resource("pods").
		SetHeader("Content-Type", "application/json").Body([]byte(pod)).Do(t.Context()).Error()
}

// awaitEnforcement probes in a namespace of its own, which replay leaves out.
func awaitEnforcement(t *testing.T, cluster *harness.Cluster) {
	cluster.CreateNamespace(t, "probe", nil)
	cluster.CreateNamespace(t, "shop", nil)
	probes := 0
	harness.Eventually(t, "both closed webhooks are called, and shop has its IDs", func() error {
		probes++
		// Only the validating phase looks at the node.
		if err := createAsAnn(t, cluster, podYAML("probe", fmt.Sprint("p", probes), `, "nodeName": "none"`)); !strings.Contains(fmt.Sprint(err), `spec.nodeName: node "none" does not exist`) ||
			strings.Contains(fmt.Sprint(err), "lacks pool") {
			return fmt.Errorf("the probe's answer is: %w", err)
		}
		if shop := harness.Must(cluster.Client.CoreV1().Namespaces().Get(t.Context(), "shop", metav1.GetOptions{}))(t); shop.Annotations["openshift.io/sa.scc.uid-range"] == "" {
			return fmt.Errorf("its annotations are %v", shop.Annotations)
		}
		return nil
	})
}

func expectNoPassword(t *testing.T, dir string) {
	var all string
	for _, name := range harness.Must(filepath.Glob(filepath.Join(dir, "*", "*.jsonl")))(t) {
		all += string(harness.Must(os.ReadFile(name))(t))
	}
	if strings.Contains(all, password) {
		t.Error("the recordings hold the password")
	}
	for _, want := range []string{"last-applied-configuration", `"mutate","group":"open"`, `"mutate","group":"closed"`, `"validate","group":"open"`, `"validate","group":"closed"`} {
		if !strings.Contains(all, want) {
			t.Errorf("the recordings have no %s", want)
		}
	}
}

// expectChanges takes each group as "CHANGE POLICY USER REQUESTS".
func expectChanges(t *testing.T, args []string, want ...string) (r report) {
	t.Helper()
	result := harness.Run(t, append(args, "-o", "json")...)
	if err := json.Unmarshal([]byte(result.Stdout), &r); err != nil {
		t.Fatalf("%v: %s", err, result.Stderr)
	}
	var got []string
	for _, c := range r.Changes {
		got = append(got, fmt.Sprintf("%s %s %s %d", c.Change, c.Policy, c.User, c.Requests))
	}
	if !slices.Equal(got, want) || result.Code != min(len(want), 1) {
		t.Fatalf("got %q and status %d, want %q:\n%s", got, result.Code, want, result.Stdout)
	}
	return r
}
