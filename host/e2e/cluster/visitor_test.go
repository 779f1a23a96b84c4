package cluster

import (
	"path/filepath"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/usher-admission/usher/host/e2e/harness"
)

// These commands have an administrator's credentials, and are no replicas.
func TestCommandsThatOnlyRead(t *testing.T) {
	cluster := harness.Start(t, harness.Options{})
	ctx := t.Context()
	sccPolicy := harness.WriteFile(t, "policy.yaml", policyYAML("scc", "module: {builtin: scc}"))
	cannotServe := func(t *testing.T, want string, flags ...string) {
		t.Helper()
		args := []string{"serve", "--kubeconfig", cluster.Kubeconfig, "--listen", harness.FreeAddress(t), "--ops-listen", harness.FreeAddress(t)}
		if result := harness.Run(t, append(args, flags...)...); result.Code != 2 || contains(result.Stderr, want) != nil {
			t.Errorf("exit status %d, want 2 and %q in:\n%s", result.Code, want, result.Stderr)
		}
	}
	t.Run("serve says what the cluster lacks", func(t *testing.T) {
		cannotServe(t, "usher install")
		reader := policyYAML("reader", "module: {builtin: scc}, reads: [{apiVersion: example.com/v1, kind: Widget}]")
		cannotServe(t, `policy "reader": example.com/v1/Widget`, "--policies", harness.WriteFile(t, "policy.yaml", reader))
	})

	usher := cluster.Install(t)
	cluster.Apply(t, labelPolicy(t, "team", "configmaps", "team", "namespaceSelector: {matchLabels: {tier: prod}}"))
	cluster.CreateNamespace(t, "prod", map[string]string{"tier": "prod"})

	t.Run("serve writes nothing", func(t *testing.T) {
		for _, flags := range [][]string{quick(), quick("--policies", sccPolicy)} {
			server := harness.Serve(t, append(flags, "--kubeconfig", cluster.Kubeconfig)...)
			server.Stop(t)
			harness.Check(t, contains(server.Log(), `"policies":1`))
		}
		leases := harness.Must(cluster.Client.CoordinationV1().Leases(harness.Namespace).List(ctx, metav1.ListOptions{}))(t)
		secrets := harness.Must(cluster.Client.CoreV1().Secrets(harness.Namespace).List(ctx, metav1.ListOptions{}))(t)
		if len(leases.Items)+len(secrets.Items) > 0 {
			t.Errorf("it wrote %v and %v", leases.Items, secrets.Items)
		}
	})

	t.Run("check uses the cluster's policies and state", func(t *testing.T) {
		manifest := harness.WriteFile(t, "map.yaml", "apiVersion: v1\nkind: ConfigMap\nmetadata: {name: demo}\n")
		for namespace, want := range map[string]int{"prod": 1, "default": 0} {
			result := harness.Run(t, "check", manifest, "-n", namespace, "--kubeconfig", cluster.Kubeconfig,
				"--plugin-dir", scratch, "--cache-dir", filepath.Join(scratch, "cache"))
			if result.Code != want {
				t.Errorf("in %s the exit status is %d, want %d:\n%s%s", namespace, result.Code, want, result.Stdout, result.Stderr)
			}
		}
	})

	t.Run("a policy read back with its status is a valid file", func(t *testing.T) {
		usher.StartReplica(t, quick()...)
		usher.AwaitPolicies(t, "scc")
		stored := harness.Must(cluster.Dynamic.Resource(harness.Policies).Get(ctx, "scc", get))(t)
		file := harness.WriteFile(t, "scc.json", string(harness.Must(stored.MarshalJSON())(t)))
		pod := "apiVersion: v1\nkind: Pod\nmetadata: {name: demo}\nspec: {hostPID: true, containers: [{name: a, image: a}]}\n"
		result := harness.Run(t, "check", harness.WriteFile(t, "pod.yaml", pod), "--policies", file)
		harness.Check(t, contains(result.Stdout+result.Stderr, "hostPID"))
	})
}
