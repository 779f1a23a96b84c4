package rbac

import (
	"encoding/json"
	"strings"

	rbacv1 "k8s.io/api/rbac/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/usher-admission/usher/host/admission"
)

const (
	// bootstrapLabel marks the roles and bindings that the API server maintains.
	bootstrapLabel, bootstrapValue = "kubernetes.io/bootstrapping", "rbac-defaults"
	aggregateLabelPrefix           = rbacGroup + "/aggregate-to-"
	oauthUsersGroup                = "system:authenticated:oauth"

	read  = "get list watch"
	write = "create delete deletecollection patch update"
)

// defaultRole is a ClusterRole of a fresh cluster.
type defaultRole struct {
	name string
	// into names the role that collects this one. A role with no rules collects.
	into  string
	rules []rbacv1.PolicyRule
}

// The rules under system:aggregate-to-* are those of Kubernetes 1.37.
var defaultRoles = []defaultRole{
	{name: "cluster-admin", rules: everything},
	{name: "admin"},
	{name: "edit", into: "admin"},
	{name: "view", into: "edit"},
	{name: "system:aggregate-to-admin", into: "admin", rules: []rbacv1.PolicyRule{
		resourceRule(read+" "+write, rbacGroup, "rolebindings roles"),
		resourceRule("create", "authorization.k8s.io", "localsubjectaccessreviews"),
	}},
	{name: "system:aggregate-to-edit", into: "edit", rules: []rbacv1.PolicyRule{
		resourceRule(write, "core", "configmaps persistentvolumeclaims pods replicationcontrollers replicationcontrollers/scale serviceaccounts services"),
		resourceRule(read+" "+write, "core", "pods/attach pods/exec pods/portforward pods/proxy secrets services/proxy"),
		resourceRule("create", "core", "pods/eviction serviceaccounts/token"),
		resourceRule("impersonate", "core", "serviceaccounts"),
		resourceRule(write, "core events.k8s.io", "events"),
		resourceRule(write, "apps extensions", "daemonsets deployments deployments/rollback deployments/scale replicasets replicasets/scale"),
		resourceRule(write, "apps", "statefulsets statefulsets/scale"),
		resourceRule(write, "extensions", "replicationcontrollers/scale"),
		resourceRule(write, "networking.k8s.io extensions", "ingresses networkpolicies"),
		resourceRule(write, "autoscaling", "horizontalpodautoscalers"),
		resourceRule(write, "batch", "cronjobs jobs"),
		resourceRule(write, "policy", "poddisruptionbudgets"),
		resourceRule(write, "resource.k8s.io", "resourceclaims resourceclaimtemplates"),
		resourceRule(read+" "+write, "coordination.k8s.io", "leases"),
	}},
	{name: "system:aggregate-to-view", into: "view", rules: []rbacv1.PolicyRule{
		resourceRule(read, "core", "bindings configmaps endpoints limitranges pods/log replicationcontrollers/scale serviceaccounts"),
		resourceRule(read, "core", withStatus("namespaces persistentvolumeclaims pods replicationcontrollers resourcequotas services")),
		resourceRule(read, "core events.k8s.io", "events"),
		resourceRule(read, "apps extensions", withStatus("daemonsets deployments replicasets")+" deployments/scale replicasets/scale"),
		resourceRule(read, "apps", withStatus("statefulsets")+" statefulsets/scale controllerrevisions"),
		resourceRule(read, "extensions", "replicationcontrollers/scale"),
		resourceRule(read, "networking.k8s.io extensions", withStatus("ingresses")+" networkpolicies"),
		resourceRule(read, "autoscaling", withStatus("horizontalpodautoscalers")),
		resourceRule(read, "batch", withStatus("cronjobs jobs")),
		resourceRule(read, "policy", withStatus("poddisruptionbudgets")),
		resourceRule(read, "resource.k8s.io", withStatus("resourceclaims")+" resourceclaimtemplates"),
		resourceRule(read, "discovery.k8s.io", "endpointslices"),
	}},
	{name: "system:openshift:aggregate-to-admin", into: "admin", rules: []rbacv1.PolicyRule{
		resourceRule(read+" "+write, authorizationGroup, "rolebindings roles"),
		resourceRule(read, authorizationGroup, "rolebindingrestrictions"),
		resourceRule("delete patch update", projectGroup, "projects"),
	}},
	{name: "system:openshift:aggregate-to-edit", into: "edit", rules: openShiftContent(write)},
	{name: "system:openshift:aggregate-to-view", into: "view", rules: append(openShiftContent(read), resourceRule("get", projectGroup, "projects"))},
	{name: "basic-user", rules: []rbacv1.PolicyRule{
		resourceRule("get", userGroup, "users", "~"),
		resourceRule("list watch", projectGroup, "projects"),
		resourceRule("list", projectGroup, "projectrequests"),
		resourceRule(read, rbacGroup+" "+authorizationGroup, "clusterroles"),
		resourceRule("get list", "storage.k8s.io", "storageclasses"),
		resourceRule("create", "authorization.k8s.io", "selfsubjectaccessreviews"),
		resourceRule("create", authorizationGroup, "selfsubjectrulesreviews"),
	}},
	{name: "cluster-status", rules: []rbacv1.PolicyRule{urlRule("get", "/healthz /healthz/*"), discovery}},
	{name: "self-provisioner", rules: []rbacv1.PolicyRule{resourceRule("create", projectGroup, "projectrequests")}},
	{name: "sudoer", rules: []rbacv1.PolicyRule{resourceRule("impersonate", "core "+userGroup, "systemusers users", "system:admin")}},
	{name: "system:basic-user", rules: selfReviews},
	{name: "system:discovery", rules: []rbacv1.PolicyRule{urlRule("get", "/api /api/* /apis /apis/* /openapi /openapi/* "+statusURLs)}},
	{name: "system:public-info-viewer", rules: []rbacv1.PolicyRule{urlRule("get", statusURLs)}},
}

const statusURLs = "/healthz /livez /readyz /version /version/"

var selfReviews = []rbacv1.PolicyRule{
	resourceRule("create", "authorization.k8s.io", "selfsubjectaccessreviews selfsubjectrulesreviews"),
	resourceRule("create", "authentication.k8s.io", "selfsubjectreviews"),
}

func withStatus(resources string) string {
	return resources + " " + strings.ReplaceAll(resources, " ", "/status ") + "/status"
}

func openShiftContent(verbs string) []rbacv1.PolicyRule {
	return []rbacv1.PolicyRule{
		resourceRule(verbs, "apps.openshift.io", "deploymentconfigs deploymentconfigs/scale"),
		resourceRule(verbs, "build.openshift.io", "buildconfigs builds"),
		resourceRule(verbs, "image.openshift.io", "imagestreamimages imagestreammappings imagestreams imagestreamtags"),
		resourceRule(verbs, "route.openshift.io", "routes"),
		resourceRule(verbs, "template.openshift.io", "processedtemplates templateinstances templates"),
	}
}

type defaultBinding struct{ name, role, groups string }

// The group system:cluster-admins is left unbound: it is to have the SCCs that
// list it, and not every SCC.
var defaultBindings = []defaultBinding{
	{"cluster-admin", "cluster-admin", mastersGroup},
	{"basic-users", "basic-user", admission.AuthenticatedGroup},
	{"cluster-status-binding", "cluster-status", admission.AuthenticatedGroup},
	{"self-provisioners", "self-provisioner", oauthUsersGroup},
	{"system:basic-user", "system:basic-user", admission.AuthenticatedGroup},
	{"system:discovery", "system:discovery", admission.AuthenticatedGroup},
	{"system:public-info-viewer", "system:public-info-viewer", admission.AuthenticatedGroup + " " + admission.UnauthenticatedGroup},
}

// defaults returns the roles and bindings of a fresh cluster. Both sets of
// defaults have the same ones.
func defaults(set admission.DefaultSet) ([]*admission.Object, error) {
	if set == admission.NoDefaults {
		return nil, nil
	}
	var manifests []any
	for _, d := range defaultRoles {
		role := rbacv1.ClusterRole{Rules: d.rules}
		role.TypeMeta, role.ObjectMeta = defaultMeta(clusterRoleKind, d.name)
		if d.into != "" {
			role.Labels[aggregateLabelPrefix+d.into] = "true"
		}
		if d.rules == nil {
			selector := metav1.LabelSelector{MatchLabels: map[string]string{aggregateLabelPrefix + d.name: "true"}}
			role.AggregationRule = &rbacv1.AggregationRule{ClusterRoleSelectors: []metav1.LabelSelector{selector}}
		}
		manifests = append(manifests, role)
	}
	for _, d := range defaultBindings {
		binding := rbacv1.ClusterRoleBinding{RoleRef: rbacv1.RoleRef{APIGroup: rbacGroup, Kind: clusterRoleKind.Kind, Name: d.role}}
		binding.TypeMeta, binding.ObjectMeta = defaultMeta(clusterRoleBindingKind, d.name)
		for name := range strings.FieldsSeq(d.groups) {
			binding.Subjects = append(binding.Subjects, rbacv1.Subject{APIGroup: rbacGroup, Kind: rbacv1.GroupKind, Name: name})
		}
		manifests = append(manifests, binding)
	}
	objects := make([]*admission.Object, len(manifests))
	for i, manifest := range manifests {
		text, err := json.Marshal(manifest)
		if err != nil {
			return nil, err
		}
		if objects[i], err = admission.NewObject(text); err != nil {
			return nil, err
		}
	}
	return objects, nil
}

func defaultMeta(kind admission.Kind, name string) (metav1.TypeMeta, metav1.ObjectMeta) {
	return metav1.TypeMeta{APIVersion: kind.APIVersion, Kind: kind.Kind},
		metav1.ObjectMeta{Name: name, Labels: map[string]string{bootstrapLabel: bootstrapValue}}
}
