package rbac

import (
	"errors"
	"strings"
	"sync"
	"testing"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/admissiontest"
)

var dev = admission.Impersonate("dev")

func TestRules(t *testing.T) {
	for rule, answers := range map[string]map[string]bool{
		aRule("get, list", core, "pods"): {
			"get pods shop web": true, "list pods": true, "watch pods": false, "get pods/log shop": false, "get pods.apps shop": false, "* pods": false},
		aRule(all, "apps", all): {"escalate deployments.apps/scale": true, "* *.apps": true, "get pods": false, "get /apps": false},
		aRule("get", all, "'*/scale', pods/log, 'services/*'"): {
			"get deployments.apps/scale": true, "get deployments.apps": false, "get pods/log": true, "get pods": false,
			"get services/proxy": false, "get scale": false, "get pods/og": false},
		aRule("get, list", core, "secrets", "tls", all): {"get secrets shop tls": true, "get secrets shop other": false, "list secrets shop": false},
		"{verbs: [get], nonResourceURLs: [/metrics, '/debug/*']}": {
			"get /metrics": true, "get /metrics/slis": false, "get /debug/": true, "get /debug/a/b": true, "get /debug": false, "post /metrics": false, "get metrics": false},
	} {
		expect(t, evaluatorOf(t, aRole("r", rule), aBinding("b", "ClusterRole r", "User dev")), dev, answers)
	}
}

func TestBindings(t *testing.T) {
	e := evaluatorOf(t,
		aRole("shop/reader", aRule("get", core, "pods")), aRole("lab/reader", aRule("get", core, "secrets")),
		aBinding("shop/local", "Role reader", "User dev", "ServiceAccount app", "ServiceAccount ci/builder"),
		aBinding("lab/root", "ClusterRole cluster-admin", "Group ops"),
		aBinding("data/dangling", "Role reader", "User dev"),
		aBinding("no-such-role", "Role cluster-admin", "User dev"),
		aBinding("no-namespace", "ClusterRole cluster-admin", "ServiceAccount app", "Robot dev"),
		aBinding("data/team", "ClusterRole view", "Group team", "Group system:serviceaccounts:ci"),
		manifest(groupKind, "team", "users: [member]"), manifest(groupKind, mastersGroup, "users: [member]"),
	)
	expect(t, e, dev, map[string]bool{"get pods shop": true, "get pods": false, "get pods lab": false, "get secrets shop": false, "get pods data": false})
	expect(t, e, admission.ServiceAccount("shop", "app"), map[string]bool{"get pods shop": true, "get nodes": false})
	expect(t, e, admission.ServiceAccount("ci", "app"), map[string]bool{"get pods shop": false, "get pods data": true})
	expect(t, e, admission.ServiceAccount("ci", "builder"), map[string]bool{"get pods shop": true, "get /api": false})
	expect(t, e, admission.Impersonate("x", "ops"), map[string]bool{"delete secrets lab": true, "delete secrets shop": false, "get /metrics lab": false})
	expect(t, e, admission.Impersonate("ops"), map[string]bool{"get pods lab": false})
	expect(t, e, admission.Impersonate("member"), map[string]bool{"get pods data": true, "get secrets data": false})
}

func TestMastersNeedNoBinding(t *testing.T) {
	e := newEvaluator(admission.Environment{State: admissiontest.State(t)})
	root := admission.Impersonate("root", mastersGroup)
	expect(t, e, root, map[string]bool{"delete nodes": true, "get /metrics": true})
	expect(t, e, root.WithScopes("user:info"), map[string]bool{"delete nodes": false})
}

func TestDefaultRoles(t *testing.T) {
	for role, answers := range map[string]map[string]bool{
		"view":             {"list deployments.apps shop": true, "get routes.route.openshift.io shop": true, "get secrets shop": false, "create pods shop": false, "get roles." + rbacGroup + " shop": false},
		"edit":             {"get pods shop": true, "get secrets shop": true, "create pods/exec shop": true, "impersonate serviceaccounts shop": true, "get rolebindings." + rbacGroup + " shop": false},
		"admin":            {"get pods shop": true, "create rolebindings." + rbacGroup + " shop": true, "get resourcequotas shop": true, "update resourcequotas shop": false},
		"sudoer":           {"impersonate users - system:admin": true, "impersonate users - dev": false},
		"self-provisioner": {"create projectrequests." + projectGroup: true},
	} {
		expect(t, evaluatorOf(t, aBinding("b", "ClusterRole "+role, "User dev")), dev, answers)
	}
	e := evaluatorOf(t)
	expect(t, e, dev, map[string]bool{"get users." + userGroup + " - ~": true, "list storageclasses.storage.k8s.io": true, "get /apis/apps": true, "create projectrequests." + projectGroup: false})
	expect(t, e, admission.Impersonate("dev", oauthUsersGroup), map[string]bool{"create projectrequests." + projectGroup: true})
	expect(t, e, admission.Impersonate(admission.AnonymousUser), map[string]bool{"get /version": true, "get /apis": false})
	if objects, err := defaults(admission.NoDefaults); len(objects) > 0 || err != nil {
		t.Errorf("--defaults none gives %d objects and %v", len(objects), err)
	}
}

func TestAggregationIsComputedOnlyForFiles(t *testing.T) {
	gathers := func(name, selected string) string {
		return manifest(clusterRoleKind, name, "rules: ["+aRule("get", core, "nodes")+"], aggregationRule: {clusterRoleSelectors: [{matchLabels: {"+selected+": 'true'}}]}")
	}
	state := stateOf(t,
		gathers("outer, labels: {to-inner: 'true'}", "to-outer"), gathers("inner, labels: {to-outer: 'true'}", "to-inner"),
		aRole("leaf, labels: {to-inner: 'true'}", aRule("get", core, "pods")), aRole("stray, labels: {to-inner: 'false'}", aRule("get", core, "secrets")),
		aBinding("b", "ClusterRole outer", "User dev"))
	expect(t, newEvaluator(admission.Environment{State: state, FileState: true}), dev, map[string]bool{"get pods": true, "get nodes": false, "get secrets": false})
	expect(t, newEvaluator(admission.Environment{State: state}), dev, map[string]bool{"get pods": false, "get nodes": true})
}

func TestAnswersFollowState(t *testing.T) {
	state := stateOf(t)
	e := newEvaluator(admission.Environment{State: state})
	for _, step := range []struct {
		manifest string
		want     bool
	}{
		{aBinding("shop/b", "Role r", "User dev"), false},
		{aRole("shop/r", aRule("get", core, "pods")), true},
		{aBinding("shop/b", "ClusterRole r", "User dev"), false},
		{aRole("r", aRule("get", core, "pods")), true},
		{aBinding("shop/b", "ClusterRole r"), false},
		{aBinding("b", "ClusterRole r", "Group team"), false},
		{manifest(groupKind, "team", "users: [dev]"), true},
		{aRole("r"), false},
	} {
		state.Put(admissiontest.Objects(t, step.manifest)...)
		expect(t, e, dev, map[string]bool{"get pods shop": step.want})
	}
}

func TestARevocationHoldsAtOnceWhileOthersAsk(t *testing.T) {
	state := stateOf(t)
	e := newEvaluator(admission.Environment{State: state, FileState: true})
	var askers sync.WaitGroup
	for _, name := range []string{"a", "b", "c"} {
		binding := admissiontest.Objects(t, aBinding(name, "ClusterRole view", "User "+name))
		askers.Go(func() {
			for range 100 {
				state.Put(binding...)
				expect(t, e, admission.Impersonate(name), map[string]bool{"get pods shop": true})
				state.Delete(clusterRoleBindingKind, "", name)
				expect(t, e, admission.Impersonate(name), map[string]bool{"get pods shop": false})
			}
		})
	}
	askers.Wait()
}

func TestFailedLookupIsNeverARefusal(t *testing.T) {
	state := stateOf(t, aBinding("shop/b", "Role r", "User dev"))
	for _, read := range AuthorizerReads {
		e := newEvaluator(admission.Environment{State: failingState{state, read.Kind, errOutage}})
		if decision, err := e.Authorize(t.Context(), dev, ask("get pods shop")); !errors.Is(err, errOutage) || decision.Allowed {
			t.Errorf("without %s: got %+v, %v", read.Kind, decision, err)
		}
	}
	expect(t, newEvaluator(admission.Environment{State: failingState{state, groupKind, admission.ErrKindNotServed}}), dev, map[string]bool{"get pods shop": false, "get /api": true})
}

func TestMalformedObjectsHarmOnlyWhomTheyConcern(t *testing.T) {
	e := evaluatorOf(t, manifest(clusterRoleKind, "broken", "rules: 7"), aBinding("b", "ClusterRole broken", "User dev"), manifest(roleBindingKind, "lab/broken", "subjects: 7"))
	other := admission.Impersonate("other")
	expect(t, e, other, map[string]bool{"get pods shop": false})
	expect(t, e, dev, map[string]bool{"get /api": true})
	for want, user := range map[string]admission.User{`ClusterRole "broken" is malformed`: dev, `RoleBinding "broken" is malformed`: other} {
		if _, err := e.Authorize(t.Context(), user, ask("get pods lab")); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestScopes(t *testing.T) {
	e := evaluatorOf(t, aBinding("b", "ClusterRole cluster-admin", "User dev"))
	for scopes, answers := range map[string]map[string]bool{
		"user:full":                 {"delete nodes": true, "get /metrics": true},
		"user:info":                 {"get users." + userGroup + " - ~": true, "get users." + userGroup + " - ops": false, "get /apis": true, "get /metrics": false},
		"user:check-access":         {"create selfsubjectaccessreviews.authorization.k8s.io": true, "create subjectaccessreviews.authorization.k8s.io": false},
		"user:list-scoped-projects": {"watch projects." + projectGroup: true, "get namespaces": false},
		"user:list-projects":        {"list projects." + projectGroup: true, "get namespaces": true},
		"role:admin:shop":           {"create pods shop": true, "create pods lab": false, "list pods": false, "get secrets shop": false, "get roles." + authorizationGroup + " shop": false, "get roles." + rbacGroup + " shop": true},
		"role:admin:shop:!":         {"get secrets shop": true, "get secrets lab": false},
		"role:view:*":               {"list pods": true, "get pods lab": true, "create pods lab": false},
		"role:cluster-admin:*":      {"get pods shop": false},
		"role:cluster-admin:*:!":    {"delete nodes": true},
		"role:gone:* bad user:info": {"get pods shop": false, "get users - ~": true},
		"role:view:a role:edit:b":   {"get pods a": true, "create pods a": false, "create pods b": true},
	} {
		t.Run(scopes, func(t *testing.T) { expect(t, e, dev.WithScopes(strings.Fields(scopes)...), answers) })
	}
	expect(t, e, admission.Impersonate("other").WithScopes("user:full"), map[string]bool{"get pods shop": false})
}
