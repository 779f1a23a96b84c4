// Package cluster tests usher as it is installed, against a real control plane.
package cluster

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	registrationv1 "k8s.io/api/admissionregistration/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/client-go/kubernetes"

	"github.com/usher-admission/usher/host/e2e/harness"
)

const (
	sccAnnotation   = "openshift.io/scc"
	rangeAnnotation = "openshift.io/sa.scc.uid-range"
	sccDenial       = "unable to validate against any security context constraint"
	// unreachable is how the API server refuses for a closed webhook that is down.
	unreachable = `failed calling webhook "closed.usher.dev"`
)

var (
	sccs = schema.GroupVersionResource{Group: "security.openshift.io", Version: "v1", Resource: "securitycontextconstraints"}

	get    = metav1.GetOptions{}
	create = metav1.CreateOptions{}
	dryRun = metav1.CreateOptions{DryRun: []string{metav1.DryRunAll}}
)

// scratch holds what the tests share: built plugins and their compiled code.
var scratch string

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "usher-e2e-"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(scratch)
	m.Run()
}

var building sync.Mutex

// plugin builds an example into scratch, and returns its file's name there.
func plugin(t *testing.T, example string) string {
	t.Helper()
	building.Lock()
	defer building.Unlock()
	name := filepath.Base(example) + ".wasm"
	if _, err := os.Stat(filepath.Join(scratch, name)); err != nil {
		build := exec.Command("go", "build", "-buildmode=c-shared", "-o", filepath.Join(scratch, name), "./examples/"+example)
		build.Dir, build.Env = harness.Root(), append(os.Environ(), "GOOS=wasip1", "GOARCH=wasm")
		if output, err := build.CombinedOutput(); err != nil {
			t.Fatalf("building %s: %v\n%s", example, err, output)
		}
	}
	return name
}

// quick are serve flags for a replica that finds plugins in scratch, and stops at once.
func quick(more ...string) []string {
	return append([]string{"--plugin-dir", scratch, "--cache-dir", filepath.Join(scratch, "cache"), "--shutdown-delay", "0s"}, more...)
}

func policyYAML(name, spec string) string {
	return fmt.Sprintf("apiVersion: usher.dev/v1\nkind: Policy\nmetadata: {name: %s}\nspec: {timeout: 20s, %s}\n", name, spec)
}

// labelPolicy requires a label on new objects of one core resource.
func labelPolicy(t *testing.T, name, resource, label, more string) string {
	t.Helper()
	return policyYAML(name, fmt.Sprintf(`module: {wasm: %s}, settings: {labels: [%s]},
  rules: [{operations: [CREATE], apiGroups: [""], apiVersions: [v1], resources: [%s]}], %s`, plugin(t, "pod-checks/required-labels"), label, resource, more))
}

// tenant is a user who may do anything but use an SCC or grant rights.
func tenant(t *testing.T, cluster *harness.Cluster) *client {
	t.Helper()
	cluster.Apply(t, `
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {name: tenant}
rules: [{apiGroups: ["", apps, coordination.k8s.io], resources: ["*"], verbs: [get, list, create, update, patch, delete]}]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: tenant}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: tenant}
subjects: [{apiGroup: rbac.authorization.k8s.io, kind: User, name: ann}]
`)
	c := &client{}
	config := cluster.ConfigAs("ann")
	config.WarningHandler = c
	c.Interface = harness.Must(kubernetes.NewForConfig(config))(t)
	harness.Eventually(t, "the tenant's role holds", func() error {
		_, err := c.CoreV1().Namespaces().Get(t.Context(), "default", get)
		return err
	})
	return c
}

// client keeps the warnings that it gets.
type client struct {
	kubernetes.Interface
	mu       sync.Mutex
	warnings string
}

func (c *client) HandleWarningHeader(_ int, _, text string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.warnings += text + "\n"
}

func (c *client) takeWarnings() (warnings string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	warnings, c.warnings = c.warnings, ""
	return warnings
}

// try makes a dry run of creating a pod.
func (c *client) try(ctx context.Context, namespace string, pod *corev1.Pod) error {
	_, err := c.CoreV1().Pods(namespace).Create(ctx, pod, dryRun)
	return err
}

// tryConfigMap makes a dry run of creating a ConfigMap with the label keys.
func (c *client) tryConfigMap(ctx context.Context, namespace string, keys ...string) error {
	_, err := c.CoreV1().ConfigMaps(namespace).Create(ctx, &corev1.ConfigMap{ObjectMeta: labelled(keys...)}, dryRun)
	return err
}

func labelled(keys ...string) metav1.ObjectMeta {
	metadata := metav1.ObjectMeta{GenerateName: "demo-", Labels: map[string]string{}}
	for _, key := range keys {
		metadata.Labels[key] = "x"
	}
	return metadata
}

func plainPod() *corev1.Pod {
	return &corev1.Pod{ObjectMeta: labelled("app"), Spec: corev1.PodSpec{Containers: []corev1.Container{{Name: "app", Image: "registry.example/app:1"}}}}
}

func privilegedPod() *corev1.Pod {
	pod := plainPod()
	pod.Spec.Containers[0].SecurityContext = &corev1.SecurityContext{Privileged: new(true)}
	return pod
}

// refused turns the expectation that err contains text into an error of its own.
func refused(err error, text string) error {
	if err == nil {
		return fmt.Errorf("want an error with %q, got none", text)
	}
	if !strings.Contains(err.Error(), text) {
		return fmt.Errorf("want an error with %q, got: %w", text, err)
	}
	return nil
}

func contains(text, part string) error {
	if !strings.Contains(text, part) {
		return fmt.Errorf("want %q in %q", part, text)
	}
	return nil
}

func configurations(t *testing.T, cluster *harness.Cluster) (*registrationv1.MutatingWebhookConfiguration, *registrationv1.ValidatingWebhookConfiguration) {
	t.Helper()
	registration := cluster.Client.AdmissionregistrationV1()
	return harness.Must(registration.MutatingWebhookConfigurations().Get(t.Context(), "usher", get))(t),
		harness.Must(registration.ValidatingWebhookConfigurations().Get(t.Context(), "usher", get))(t)
}

func handshake(address, name string, caBundle []byte) error {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(caBundle)
	connection, err := tls.Dial("tcp", address, &tls.Config{RootCAs: roots, ServerName: name})
	if err != nil {
		return err
	}
	return connection.Close()
}

// expectNoErrors fails if a replica has logged an error, as it would for a missing permission.
func expectNoErrors(t *testing.T, replicas ...*harness.Server) {
	t.Helper()
	for _, replica := range replicas {
		for line := range strings.Lines(replica.Log()) {
			if strings.Contains(line, `"level":"ERROR"`) {
				t.Errorf("a replica logged %s", line)
			}
		}
	}
}
