package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/usher-admission/usher/host/e2e/harness"
)

type auditReport struct {
	Summary  struct{ Objects, Fail, Error int }
	Findings []struct {
		Policy, Namespace, Kind, Name, Result string
		Pods                                  int
	}
	Grants []struct{ Namespace, ServiceAccount, Existing string }
}

func (r auditReport) of(policy string) string {
	var lines []string
	for _, f := range r.Findings {
		if f.Policy == policy {
			lines = append(lines, fmt.Sprintf("%s %s %s/%s %d", f.Result, f.Kind, f.Namespace, f.Name, f.Pods))
		}
	}
	return strings.Join(lines, "\n")
}

var liveHeap = regexp.MustCompile(`(?m)^gc .* \d+->\d+->(\d+) MB`)

// auditCluster also returns the most MiB that were alive after any collection.
// Peak RSS would not do: a child starts with its parent's.
func auditCluster(t *testing.T, kubeconfig string, args ...string) (report auditReport, heap int) {
	t.Helper()
	command := harness.Command(t, append([]string{"audit", "--kubeconfig", kubeconfig, "-o", "json"}, args...)...)
	var stderr strings.Builder
	command.Env, command.Stderr = append(command.Env, "GODEBUG=gctrace=1,gcstoptheworld=1"), &stderr
	stdout, err := command.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); err != nil && (!ok || exit.ExitCode() != 1) {
		t.Fatalf("%v\n%s", err, stderr.String())
	}
	harness.Check(t, json.Unmarshal(stdout, &report))
	for _, match := range liveHeap.FindAllStringSubmatch(stderr.String(), -1) {
		heap = max(heap, harness.Must(strconv.Atoi(match[1]))(t))
	}
	return report, heap
}

// auditedPod runs as a user of its own choice, which no default grant allows.
func auditedPod(replicaSet string) *corev1.Pod {
	container := corev1.Container{Name: "app", Image: "registry.example/app:1", SecurityContext: &corev1.SecurityContext{RunAsUser: new(int64(999))}}
	container.Args = []string{strings.Repeat("x", 2000)}
	return &corev1.Pod{
		ObjectMeta: metav1.ObjectMeta{GenerateName: replicaSet + "-", OwnerReferences: []metav1.OwnerReference{
			{APIVersion: "apps/v1", Kind: "ReplicaSet", Name: replicaSet, UID: "1", Controller: new(true)},
		}},
		Spec: corev1.PodSpec{Containers: []corev1.Container{container}},
	}
}

func createReplicas(t *testing.T, c *harness.Cluster, namespace string, count int) {
	t.Helper()
	c.CreateNamespace(t, namespace, nil)
	c.Apply(t, fmt.Sprintf(`
apiVersion: apps/v1
kind: ReplicaSet
metadata:
  name: web-1
  namespace: %s
  ownerReferences: [{apiVersion: apps/v1, kind: Deployment, name: web, uid: "1", controller: true}]
spec:
  selector: {matchLabels: {app: web}}
  template: {metadata: {labels: {app: web}}, spec: {containers: [{name: app, image: app}]}}`, namespace))
	const writers = 10
	var group sync.WaitGroup
	failures := make([]error, writers)
	for w := range writers {
		group.Go(func() {
			for i := w; i < count && failures[w] == nil; i += writers {
				pod := auditedPod("web-1")
				pod.Name = fmt.Sprint(pod.GenerateName, i)
				_, failures[w] = c.Client.CoreV1().Pods(namespace).Create(t.Context(), pod, metav1.CreateOptions{})
			}
		})
	}
	group.Wait()
	harness.Check(t, errors.Join(failures...))
}

func TestAuditOfFiveThousandPods(t *testing.T) {
	c := harness.Start(t, harness.Options{})
	createReplicas(t, c, "small", 500)
	createReplicas(t, c, "large", 4500)

	_, fivePages := auditCluster(t, c.Kubeconfig, "--chunk-size=100", "-n", "small")
	report, fiftyPages := auditCluster(t, c.Kubeconfig, "--chunk-size=100")
	_, unpaged := auditCluster(t, c.Kubeconfig, "--chunk-size=5000")
	t.Logf("live heap: %d MiB over 5 pages, %d MiB over 50, %d MiB with no paging", fivePages, fiftyPages, unpaged)
	const slack = 5
	if fiftyPages > fivePages+slack || unpaged < fiftyPages+4*slack {
		t.Error("memory must stay level from page to page, and this test must be able to see it grow")
	}
	if got, want := report.of("scc"), "fail Deployment large/web 4500\nfail Deployment small/web 500"; got != want || len(report.Findings) != 2 {
		t.Errorf("the findings are %+v", report.Findings)
	}
	if got := fmt.Sprint(report.Grants); got != "[{large default nonroot-v2} {small default nonroot-v2}]" {
		t.Errorf("the grants are %s", got)
	}
}

func TestAuditThenGrantThenEnforce(t *testing.T) {
	c := harness.Start(t, harness.Options{})
	createReplicas(t, c, "shop", 3)
	c.Apply(t, `{apiVersion: v1, kind: Namespace, metadata: {name: chosen, annotations: {openshift.io/sa.scc.uid-range: 1000770000/10000}}}`)
	i := c.Install(t, "--enforce")
	i.StartReplica(t)
	i.AwaitPatientPolicies(t, harness.Builtins...)

	// Only the service account's grants count for a user who has none.
	c.Apply(t, `
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {name: pods, namespace: shop}
rules: [{apiGroups: [""], resources: [pods], verbs: [create]}]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: pods, namespace: shop}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: pods}
subjects: [{apiGroup: rbac.authorization.k8s.io, kind: User, name: alice}]`)
	pods := c.ClientAs(t, "alice").CoreV1().Pods("shop")
	create := func() error {
		_, err := pods.Create(t.Context(), auditedPod("web-1"), metav1.CreateOptions{DryRun: []string{metav1.DryRunAll}})
		return err
	}
	harness.Eventually(t, "the pod is denied", func() error {
		if err := create(); err == nil || !strings.Contains(err.Error(), "999 is not allowed") {
			return fmt.Errorf("the creation gave %w", err)
		}
		return nil
	})

	const chosen = "warn Namespace chosen/chosen 0"
	if report, _ := auditCluster(t, c.Kubeconfig); report.of("scc") != chosen+"\nfail Deployment shop/web 3" || len(report.Findings) != 2 {
		t.Errorf("the findings are %+v", report.Findings)
	}
	c.Apply(t, harness.Output(t, "audit", "--kubeconfig", c.Kubeconfig, "--suggest"))
	harness.Eventually(t, "the pod is admitted", create)
	if report, _ := auditCluster(t, c.Kubeconfig); report.of("scc") != chosen {
		t.Errorf("after the grant, the findings are %+v", report.Findings)
	}

	// usher's own account may not list everything, and the audit must say so.
	if result := harness.Run(t, "audit", "--kubeconfig", i.Kubeconfig); result.Code != 2 || !strings.Contains(result.Stderr, "cannot list deployments") {
		t.Errorf("exit status %d: %s", result.Code, result.Stderr)
	}
}
