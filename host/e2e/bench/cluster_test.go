//go:build linux

package bench

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/usher-admission/usher/host/e2e/harness"
)

// BenchmarkPodCreation times pod creation through a real API server. Each
// namespace's pods go to another webhook, or to none, and the namespaces take turns.
func BenchmarkPodCreation(b *testing.B) {
	l := newLab(b)
	cluster := harness.Start(b, harness.Options{})
	var pod corev1.Pod
	harness.Check(b, json.Unmarshal(podOf(b, benchmarkReview(b)), &pod))
	pod.ObjectMeta = metav1.ObjectMeta{GenerateName: "web-", Labels: pod.Labels}
	create := func(namespace string, pod *corev1.Pod) error {
		_, err := cluster.Client.CoreV1().Pods(namespace).Create(b.Context(), pod, metav1.CreateOptions{})
		return err
	}

	names := []string{"none", "floor", "usher", "native", "opa"}
	servers := map[string]*subject{"floor": l.peer(b, "floor"), "usher": l.usher(b, "--policies", podChecks), "native": l.peer(b, "native"), "opa": l.peer(b, "opa")}
	authority := harness.Must(json.Marshal(harness.Must(os.ReadFile(filepath.Join(l.certDir, "ca.crt")))(b)))(b)
	for _, name := range names {
		cluster.CreateNamespace(b, name, nil)
		if server := servers[name]; server != nil {
			cluster.Apply(b, fmt.Sprintf(registration, name, server.address, authority))
		}
	}
	unlabelled := pod.DeepCopy()
	unlabelled.Labels = nil
	for _, name := range names[2:] {
		harness.Eventually(b, name+" to be called", func() error {
			if create(name, unlabelled) == nil {
				return errors.New("a bad pod was admitted")
			}
			return nil
		})
	}

	const warmUp, pods = 100, 1000
	latencies := map[string][]time.Duration{}
	for range warmUp + pods {
		for _, name := range names {
			began := time.Now()
			harness.Check(b, create(name, &pod))
			latencies[name] = append(latencies[name], time.Since(began))
		}
	}
	fmt.Println("\n| Webhook | Pod creation, p50 | Added | p99 |\n|---|--:|--:|--:|")
	for _, name := range names {
		timed := latencies[name][warmUp:]
		fmt.Printf("| %s | %.0f µs | %.0f µs | %.0f µs |\n", name, micros(median(timed)),
			micros(median(timed)-median(latencies["none"][warmUp:])), micros(percentile(timed, 0.99)))
	}
}

const registration = `
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata: {name: %[1]s}
webhooks:
- name: %[1]s.bench.example
  clientConfig: {url: "https://%[2]s/validate", caBundle: %[3]s}
  namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: %[1]s}}
  rules: [{apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [CREATE]}]
  sideEffects: None
  admissionReviewVersions: [v1]
`
