package e2e

import (
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	admissionv1 "k8s.io/api/admission/v1"
	registrationv1 "k8s.io/api/admissionregistration/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/kubernetes"
	"k8s.io/client-go/rest"

	"github.com/usher-admission/usher/host/e2e/harness"
)

// callRecorder is a webhook that allows everything and notes at which paths the
// test's own requests arrive.
type callRecorder struct {
	mu    sync.Mutex
	paths map[string]bool
}

func (r *callRecorder) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	var review admissionv1.AdmissionReview
	if err := json.NewDecoder(request.Body).Decode(&review); err != nil || review.Request == nil {
		http.Error(w, "not a review", http.StatusBadRequest)
		return
	}
	if strings.HasPrefix(review.Request.UserInfo.Username, "tester-") {
		r.mu.Lock()
		r.paths[request.URL.Path] = true
		r.mu.Unlock()
	}
	review.Request, review.Response = nil, &admissionv1.AdmissionResponse{UID: review.Request.UID, Allowed: true}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(review)
}

func (r *callRecorder) take() (paths map[string]bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	paths, r.paths = r.paths, map[string]bool{}
	return paths
}

// Each random scope is registered twice: as a webhook of the API server, and as a
// Policy in an usher that the API server calls for everything. Both must call the
// recorder for the same requests.
func TestMatchingEqualsTheAPIServers(t *testing.T) {
	c, d := harness.Start(t, harness.Options{}), newDice(t)
	recorder := &callRecorder{paths: map[string]bool{}}
	server := httptest.NewTLSServer(recorder)
	t.Cleanup(server.Close)
	serverCA := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})

	stored := matchingObjects()
	c.Apply(t, stored)
	// The last webhook selects everything, which shows that a request got to admission.
	everything := registrationv1.ValidatingWebhook{Rules: []registrationv1.RuleWithOperations{{
		Operations: []registrationv1.OperationType{"*"},
		Rule:       registrationv1.Rule{APIGroups: []string{"*"}, APIVersions: []string{"*"}, Resources: []string{"*/*"}},
	}}}
	const scopes = 80
	var webhooks []registrationv1.ValidatingWebhook
	policies := ""
	for i := range scopes + 1 {
		webhook := everything
		if i < scopes {
			webhook = d.webhookScope()
		}
		policies += policyLike(t, webhook, fmt.Sprint("scope-", i), fmt.Sprint(server.URL, "/usher/", i), serverCA)
		webhooks = append(webhooks, addressed(webhook, fmt.Sprint("scope-", i), fmt.Sprint(server.URL, "/server/", i), serverCA))
	}
	certDir := t.TempDir()
	usher := harness.Serve(t, "--cert-dir", certDir, "--policies", harness.WriteFile(t, "policies.yaml", policies), "--state", harness.WriteFile(t, "state.yaml", stored))
	webhooks = append(webhooks, addressed(everything, "usher", "https://"+usher.Address+"/validate", harness.Must(os.ReadFile(filepath.Join(certDir, "ca.crt")))(t)))
	harness.Must(c.Client.AdmissionregistrationV1().ValidatingWebhookConfigurations().Create(t.Context(),
		&registrationv1.ValidatingWebhookConfiguration{ObjectMeta: metav1.ObjectMeta{Name: "differential"}, Webhooks: webhooks}, metav1.CreateOptions{}))(t)

	var clients []kubernetes.Interface
	for _, user := range []rest.ImpersonationConfig{
		{UserName: "tester-a", Groups: []string{"system:masters"}},
		{UserName: "tester-b", Groups: []string{"system:masters", "red"}, Extra: map[string][]string{"tier": {"gold"}}},
	} {
		config := rest.CopyConfig(c.Config)
		config.Impersonate = user
		clients = append(clients, harness.Must(kubernetes.NewForConfig(config))(t))
	}
	send := func(request matchingRequest) (map[string]bool, error) {
		err := request.send(t.Context(), oneOf(d, clients...))
		called := recorder.take()
		if !called[fmt.Sprint("/server/", scopes)] || !called[fmt.Sprint("/usher/", scopes)] {
			return nil, errors.Join(fmt.Errorf("%+v did not reach both the API server's webhooks and usher's", request), err)
		}
		return called, nil
	}
	requests := matchingRequests()
	harness.Eventually(t, "the webhooks are in force", func() error {
		err := requests[0].send(t.Context(), clients[0])
		if !recorder.take()[fmt.Sprint("/usher/", scopes)] {
			return errors.Join(errors.New("usher was not called"), err)
		}
		return nil
	})

	matches := tally{}
	for range 3 {
		for _, request := range requests {
			request.labels = d.labels()
			called := harness.Must(send(request))(t)
			for i := range scopes {
				want, got := called[fmt.Sprint("/server/", i)], called[fmt.Sprint("/usher/", i)]
				if matches[want]++; got != want {
					webhooks[i].ClientConfig.CABundle = nil
					t.Fatalf("for %+v, usher matches: %v; the API server: %v\n%s", request, got, want, jsonDocuments(t, webhooks[i]))
				}
			}
		}
	}
	matches.requireBoth(t)
}

// addressed ignores failures, so that a condition which cannot be evaluated skips
// one webhook and does not end the request.
func addressed(webhook registrationv1.ValidatingWebhook, name, url string, ca []byte) registrationv1.ValidatingWebhook {
	webhook.Name, webhook.ClientConfig = name+".differential.example", registrationv1.WebhookClientConfig{URL: &url, CABundle: ca}
	webhook.FailurePolicy, webhook.MatchPolicy = new(registrationv1.Ignore), new(registrationv1.Exact)
	webhook.SideEffects, webhook.TimeoutSeconds = new(registrationv1.SideEffectClassNone), new(int32(30))
	webhook.AdmissionReviewVersions = []string{"v1"}
	return webhook
}

func policyLike(t *testing.T, webhook registrationv1.ValidatingWebhook, name, url string, ca []byte) string {
	type object = map[string]any
	return jsonDocuments(t, object{"apiVersion": "usher.dev/v1", "kind": "Policy", "metadata": object{"name": name}, "spec": object{
		"module": object{"webhook": object{"url": url, "caBundle": ca}},
		"phase":  "Validate", "failurePolicy": "Ignore", "workloads": "Ignore", "timeout": "25s",
		"rules": webhook.Rules, "matchConditions": webhook.MatchConditions,
		"namespaceSelector": webhook.NamespaceSelector, "objectSelector": webhook.ObjectSelector,
	}})
}
