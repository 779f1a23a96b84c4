package cluster

import (
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	admissionv1 "k8s.io/api/admission/v1"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/usher-admission/usher/host/e2e/harness"
)

// Its steps build on each other, as an administrator's would.
func TestFromWarningToEnforcing(t *testing.T) {
	cluster := harness.Start(t, harness.Options{Controllers: []string{harness.DeploymentController, harness.ReplicaSetController}})
	ctx, usher, ann := t.Context(), cluster.Install(t), tenant(t, cluster)
	cluster.CreateNamespace(t, "shop", nil)
	first := usher.StartReplica(t, quick()...)
	usher.AwaitPatientPolicies(t, harness.Builtins...)

	t.Run("a first install only warns", func(t *testing.T) {
		harness.Eventually(t, "a privileged pod gets a warning", func() error {
			pod := harness.Must(ann.CoreV1().Pods("shop").Create(ctx, privilegedPod(), dryRun))(t)
			if len(pod.Annotations) > 0 {
				t.Fatalf("the pod was changed: %v", pod.Annotations)
			}
			return contains(ann.takeWarnings(), "privileged")
		})
	})

	harness.Check(t, cluster.Dynamic.Resource(sccs).Delete(ctx, "hostaccess", metav1.DeleteOptions{}))
	harness.Check(t, cluster.Dynamic.Resource(harness.Policies).Delete(ctx, "identity", metav1.DeleteOptions{}))
	usher.StopReplica(t, first)
	replica := usher.StartReplica(t, quick()...)
	cluster.Apply(t, usher.Manifests(t, "--enforce"))
	harness.Eventually(t, "--enforce takes effect", func() error { return refused(ann.try(ctx, "shop", privilegedPod()), sccDenial) })
	usher.AwaitPolicies(t, "scc")
	harness.Eventually(t, "pods get defaults", func() error {
		pod, err := ann.CoreV1().Pods("shop").Create(ctx, plainPod(), dryRun)
		return errors.Join(err, hasDefaults(t, cluster, pod))
	})

	t.Run("defaults that were deleted stay deleted", func(t *testing.T) {
		_, sccErr := cluster.Dynamic.Resource(sccs).Get(ctx, "hostaccess", get)
		_, policyErr := cluster.Dynamic.Resource(harness.Policies).Get(ctx, "identity", get)
		harness.Check(t, errors.Join(refused(sccErr, "not found"), refused(policyErr, "not found")))
		if left := len(harness.Must(cluster.Dynamic.Resource(sccs).List(ctx, metav1.ListOptions{}))(t).Items); left != 12 {
			t.Errorf("there are %d SCCs, want 12", left)
		}
	})

	t.Run("a Deployment's pods get SCC defaults", func(t *testing.T) {
		harness.Must(ann.AppsV1().Deployments("shop").Create(ctx, deploymentOf(plainPod()), create))(t)
		harness.Eventually(t, "its pod exists", func() error {
			pods := harness.Must(ann.CoreV1().Pods("shop").List(ctx, metav1.ListOptions{}))(t).Items
			if len(pods) == 0 {
				return errors.New("there is no pod")
			}
			harness.Check(t, hasDefaults(t, cluster, &pods[0]))
			return nil
		})
	})

	t.Run("a Deployment of privileged pods gets a warning", func(t *testing.T) {
		ann.takeWarnings()
		harness.Must(ann.AppsV1().Deployments("shop").Create(ctx, deploymentOf(privilegedPod()), dryRun))(t)
		harness.Check(t, contains(ann.takeWarnings(), "privileged"))
	})

	t.Run("a RoleBinding admits a privileged pod, in its namespace only", func(t *testing.T) {
		cluster.CreateNamespace(t, "other", nil)
		cluster.Apply(t, `
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: privileged, namespace: shop}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: "system:openshift:scc:privileged"}
subjects: [{kind: ServiceAccount, name: default, namespace: shop}]`)
		harness.Eventually(t, "the pod is admitted", func() error { return ann.try(ctx, "shop", privilegedPod()) })
		harness.Check(t, refused(ann.try(ctx, "other", privilegedPod()), sccDenial))
	})

	t.Run("a pod right after its namespace gets that namespace's range", func(t *testing.T) {
		for i := range 20 {
			name := fmt.Sprint("fresh-", i)
			cluster.CreateNamespace(t, name, nil)
			harness.Check(t, hasDefaults(t, cluster, harness.Must(ann.CoreV1().Pods(name).Create(ctx, plainPod(), create))(t)))
		}
	})

	t.Run("a tenant cannot choose its range", func(t *testing.T) {
		patch := fmt.Appendf(nil, `{"metadata":{"annotations":{%q:"0/10000"}}}`, rangeAnnotation)
		for _, subresource := range [][]string{nil, {"status"}} {
			_, err := ann.CoreV1().Namespaces().Patch(ctx, "other", types.MergePatchType, patch, metav1.PatchOptions{}, subresource...)
			harness.Check(t, refused(err, "denied the request"))
		}
	})

	t.Run("a sidecar that a later webhook adds gets defaults too", func(t *testing.T) {
		startInjector(t, cluster)
		harness.Eventually(t, "the sidecar is injected", func() error {
			pod := harness.Must(ann.CoreV1().Pods("other").Create(ctx, plainPod(), dryRun))(t)
			harness.Check(t, hasDefaults(t, cluster, pod))
			return contains(pod.Spec.Containers[len(pod.Spec.Containers)-1].Name, "sidecar")
		})
	})

	t.Run("leaving --enforce out goes back to warning", func(t *testing.T) {
		cluster.Apply(t, usher.Manifests(t))
		harness.Eventually(t, "nothing is closed", func() error {
			if text := fmt.Sprint(configurations(t, cluster)); strings.Contains(text, "closed.usher.dev") {
				return errors.New("a closed webhook is left")
			}
			return ann.try(ctx, "other", privilegedPod())
		})
	})
	expectNoErrors(t, first, replica)
}

func deploymentOf(pod *corev1.Pod) *appsv1.Deployment {
	return &appsv1.Deployment{ObjectMeta: labelled(), Spec: appsv1.DeploymentSpec{
		Selector: &metav1.LabelSelector{MatchLabels: pod.Labels},
		Template: corev1.PodTemplateSpec{ObjectMeta: metav1.ObjectMeta{Labels: pod.Labels}, Spec: pod.Spec},
	}}
}

// hasDefaults expects restricted-v2, and every container to run as the namespace's first ID.
func hasDefaults(t *testing.T, cluster *harness.Cluster, pod *corev1.Pod) error {
	t.Helper()
	if scc := pod.Annotations[sccAnnotation]; scc != "restricted-v2" {
		return fmt.Errorf("the pod has the SCC %q", scc)
	}
	ids := harness.Must(cluster.Client.CoreV1().Namespaces().Get(t.Context(), pod.Namespace, get))(t).Annotations[rangeAnnotation]
	for _, container := range pod.Spec.Containers {
		if c := container.SecurityContext; c == nil || c.RunAsUser == nil || fmt.Sprint(*c.RunAsUser, "/10000") != ids {
			return fmt.Errorf("in the range %q, container %s has %v", ids, container.Name, c)
		}
	}
	return nil
}

// startInjector registers a webhook whose name puts it after usher's.
func startInjector(t *testing.T, cluster *harness.Cluster) {
	t.Helper()
	injector := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var review admissionv1.AdmissionReview
		if err := json.NewDecoder(r.Body).Decode(&review); err != nil {
			t.Error(err)
			return
		}
		review.Response = &admissionv1.AdmissionResponse{
			UID: review.Request.UID, Allowed: true, PatchType: new(admissionv1.PatchTypeJSONPatch),
			Patch: []byte(`[{"op":"add","path":"/spec/containers/-","value":{"name":"sidecar","image":"registry.example/proxy:1"}}]`),
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(review)
	}))
	t.Cleanup(injector.Close)
	bundle := harness.Must(json.Marshal(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: injector.Certificate().Raw})))(t)
	cluster.Apply(t, fmt.Sprintf(`
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata: {name: zz-injector}
webhooks:
  - name: sidecar.example.com
    clientConfig: {url: %q, caBundle: %s}
    rules: [{operations: [CREATE], apiGroups: [""], apiVersions: [v1], resources: [pods]}]
    failurePolicy: Ignore
    sideEffects: None
    admissionReviewVersions: [v1]`, injector.URL, bundle))
}
