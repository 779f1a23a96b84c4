package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"

	registrationv1 "k8s.io/api/admissionregistration/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/kubernetes"
)

func (d dice) labels() map[string]string {
	labels := map[string]string{}
	for _, key := range []string{"env", "tier"} {
		if d.oneIn(2) {
			labels[key] = oneOf(d, "a", "b", "")
		}
	}
	return labels
}

func (d dice) selector() *metav1.LabelSelector {
	if !d.oneIn(3) {
		return nil
	}
	if d.oneIn(3) {
		return &metav1.LabelSelector{MatchLabels: d.labels()}
	}
	requirement := metav1.LabelSelectorRequirement{
		Key: oneOf(d, "env", "tier", "kubernetes.io/metadata.name"), Operator: oneOf[metav1.LabelSelectorOperator](d, "In", "NotIn", "Exists", "DoesNotExist"),
	}
	if strings.HasSuffix(string(requirement.Operator), "In") {
		requirement.Values = someOf(d, 3, "a", "b", "", "plain", "new")
	}
	return &metav1.LabelSelector{MatchExpressions: []metav1.LabelSelectorRequirement{requirement}}
}

// matchingConditions include some that fail on a null or on a missing field.
var matchingConditions = []string{
	`request.userInfo.username == 'tester-a'`,
	`'red' in request.userInfo.groups`,
	`has(request.userInfo.extra) && request.userInfo.extra['tier'].exists(v, v == 'gold')`,
	`request.operation != 'UPDATE' || object.metadata.labels != oldObject.metadata.labels`,
	`object == null`,
	`oldObject == null`,
	`object.metadata.labels.env == 'a'`,
	`object.metadata.?labels.?tier.orValue('none') != 'b'`,
	`!has(request.subResource)`,
	`request.subResource != 'status'`,
	`request.namespace.startsWith('l')`,
	`has(request.name) && request.name.matches('^(new|old)$')`,
	`request.kind.kind.lowerAscii() + 's' == request.resource.resource`,
	`request.requestResource.group == ''`,
	`request.dryRun`,
	`request.options.kind != 'DeleteOptions'`,
	`object.spec.replicas + 1 == 2`,
	`object.spec.containers.all(c, c.image.split(':').size() == 2)`,
	`quantity(oldObject.data.size).isGreaterThan(quantity('1Mi'))`,
}

func (d dice) webhookScope() registrationv1.ValidatingWebhook {
	// The API server refuses a wildcard beside anything that it covers.
	allOrSome := func(choices ...string) []string {
		if d.oneIn(3) {
			return someOf(d, 2, choices...)
		}
		return []string{"*"}
	}
	webhook := registrationv1.ValidatingWebhook{NamespaceSelector: d.selector(), ObjectSelector: d.selector()}
	for range 1 + d.IntN(3) {
		rule := registrationv1.RuleWithOperations{Rule: registrationv1.Rule{
			APIGroups: allOrSome("", "apps", "rbac.authorization.k8s.io", "policy", "autoscaling"), APIVersions: allOrSome("v1", "v1beta1", "v2"),
			Resources: oneOf(d, []string{"*/*"}, []string{"*/*"}, []string{"*"}, someOf(d, 2, "pods/*", "namespaces/*", "deployments/*"), []string{"*", "*/status"}, someOf(d, 2, "*/scale", "*/status"),
				someOf(d, 4, "pods", "pods/exec", "pods/eviction", "pods/status", "configmaps", "namespaces", "deployments", "deployments/scale", "clusterroles")),
			Scope: oneOf(d, nil, nil, new(registrationv1.AllScopes), new(registrationv1.ClusterScope), new(registrationv1.NamespacedScope)),
		}}
		for _, operation := range allOrSome("CREATE", "UPDATE", "DELETE", "CONNECT") {
			rule.Operations = append(rule.Operations, registrationv1.OperationType(operation))
		}
		webhook.Rules = append(webhook.Rules, rule)
	}
	if d.oneIn(2) {
		for i, expression := range someOf(d, 2, matchingConditions...) {
			webhook.MatchConditions = append(webhook.MatchConditions, registrationv1.MatchCondition{Name: fmt.Sprint("c", i), Expression: expression})
		}
	}
	return webhook
}

const (
	matchingPodSpec = `"spec":{"containers":[{"name":"c","image":"app:1"}]}`
	matchingPod     = `"apiVersion":"v1","kind":"Pod",` + matchingPodSpec
	matchingMap     = `"apiVersion":"v1","kind":"ConfigMap","data":{"size":"2Mi"}`
	matchingRole    = `"apiVersion":"rbac.authorization.k8s.io/v1","kind":"ClusterRole"`
	matchingSpace   = `"apiVersion":"v1","kind":"Namespace"`
	matchingApp     = `"apiVersion":"apps/v1","kind":"Deployment","spec":{"selector":{"matchLabels":{"app":"x"}},"template":{"metadata":{"labels":{"app":"x"}},` + matchingPodSpec + `}}`
)

// matchingObjects are what the requests update and delete.
func matchingObjects() (manifests string) {
	add := func(fields, namespace, name, labels string) {
		manifests += fmt.Sprintf("---\n{%s,\"metadata\":{\"namespace\":%q,\"name\":%q,\"labels\":{%s}}}\n", fields, namespace, name, labels)
	}
	add(matchingRole, "", "old", `"env":"a"`)
	for _, namespace := range [][2]string{{"plain", ``}, {"labelled", `"env":"a","tier":"b"`}} {
		add(matchingSpace, "", namespace[0], namespace[1])
		add(`"apiVersion":"v1","kind":"ServiceAccount"`, namespace[0], "default", "")
		add(matchingPod, namespace[0], "old", `"env":"b"`)
		add(matchingMap, namespace[0], "old", "")
		add(matchingApp, namespace[0], "old", `"tier":"a"`)
	}
	return manifests
}

// matchingRequest is a dry run. Its object has the fields, the name and the labels.
type matchingRequest struct {
	method, path, fields, name string
	labels                     map[string]string
}

func matchingRequests() (requests []matchingRequest) {
	add := func(method, path, fields, name string) {
		requests = append(requests, matchingRequest{method: method, path: path, fields: fields, name: name})
	}
	lifecycle := func(collection, fields, name string) {
		add("POST", collection, fields, "new")
		add("PATCH", collection+"/"+name, "", name)
		add("DELETE", collection+"/"+name, "", "")
	}
	lifecycle("/apis/rbac.authorization.k8s.io/v1/clusterroles", matchingRole, "old")
	for _, namespace := range []string{"plain", "labelled"} {
		core, deployments := "/api/v1/namespaces/"+namespace, "/apis/apps/v1/namespaces/"+namespace+"/deployments"
		lifecycle("/api/v1/namespaces", matchingSpace, namespace)
		lifecycle(core+"/pods", matchingPod, "old")
		lifecycle(core+"/configmaps", matchingMap, "old")
		lifecycle(deployments, matchingApp, "old")
		add("DELETE", core+"/configmaps", "", "")
		add("PATCH", core+"/status", "", namespace)
		add("PATCH", core+"/pods/old/status", "", "old")
		add("PATCH", deployments+"/old/scale", `"spec":{"replicas":2}`, "old")
		add("POST", core+"/pods/old/eviction", `"apiVersion":"policy/v1","kind":"Eviction"`, "old")
		add("POST", core+"/pods/old/binding", `"apiVersion":"v1","kind":"Binding","target":{"name":"node"}`, "old")
		// The pod has no node, so this ends right after admission.
		add("POST", core+"/pods/old/exec", "", "")
	}
	return requests
}

func (r matchingRequest) send(ctx context.Context, client kubernetes.Interface) error {
	request := client.CoreV1().RESTClient().Verb(r.method).AbsPath(r.path)
	if !strings.HasSuffix(r.path, "/exec") {
		request.Param("dryRun", "All")
	}
	if r.name != "" {
		metadata, err := json.Marshal(metav1.ObjectMeta{Name: r.name, Labels: r.labels})
		if err != nil {
			return err
		}
		request.Body([]byte(strings.TrimSuffix(`{"metadata":`+string(metadata)+","+r.fields, ",") + "}"))
		request.SetHeader("Content-Type", map[string]string{"POST": "application/json", "PATCH": "application/merge-patch+json"}[r.method])
	}
	return request.Do(ctx).Error()
}
