package rbac

import (
	"strings"
	"testing"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/admissiontest"
)

func TestEscalation(t *testing.T) {
	const escalate = `the right to escalate roles.rbac.authorization.k8s.io in namespace "shop"`
	holds := func(rules ...string) []string {
		return []string{aRole("held", rules...), aBinding("shop/held", "ClusterRole held", "User dev")}
	}
	pods, secrets := aRule("get", core, "pods"), aRule("get", core, "secrets")
	aggregated := manifest(clusterRoleKind, "r", "aggregationRule: {clusterRoleSelectors: [{}]}")
	for name, c := range map[string]struct {
		state             []string
		old, object, want string
		groups            []string
	}{
		"a role of what is held": {state: holds(aRule(all, core, "pods")), object: aRole("shop/r", pods)},
		"a role of more": {state: holds(pods), object: aRole("shop/r", pods, aRule("get", "apps", "deployments", "web")),
			want: `rules: user "dev" may not grant what they do not hold: get deployments of group apps named "web"; give them that, or ` + escalate},
		"a role in another namespace": {state: holds(pods), object: aRole("lab/r", pods),
			want: `rules: user "dev" may not grant what they do not hold: get pods; give them that, or ` + strings.Replace(escalate, "shop", "lab", 1)},
		"the right to escalate": {state: holds(aRule("escalate", rbacGroup, "roles")), object: aRole("shop/r", secrets)},
		"a named right to escalate, on creation": {state: holds(aRule("escalate", rbacGroup, "roles", "r")), object: aRole("shop/r", secrets),
			want: `rules: user "dev" may not grant what they do not hold: get secrets; give them that, or ` + escalate},
		"a named right to escalate, on update": {state: holds(aRule("escalate", rbacGroup, "roles", "r")), old: aRole("shop/r"), object: aRole("shop/r", secrets)},
		"a finalizer":                          {old: aRole("shop/r", secrets), object: aRole("shop/r, finalizers: [a]", secrets)},
		"a label": {old: aRole("shop/r", secrets), object: aRole("shop/r, labels: {a: b}", secrets),
			want: `rules: user "dev" may not grant what they do not hold: get secrets; give them that, or ` + strings.Replace(escalate, " in", "/r in", 1)},
		"a deletion":     {old: aRole("shop/r", secrets)},
		"system:masters": {groups: []string{mastersGroup}, object: aggregated},
		"aggregation": {object: aggregated,
			want: `aggregationRule: can gather any rule, so user "dev" needs every permission, or the right to escalate clusterroles.rbac.authorization.k8s.io cluster-wide`},
		"a binding of what is held": {state: []string{aBinding("shop/b", "ClusterRole admin", "User dev")}, object: aBinding("shop/new", "ClusterRole edit", "User ops")},
		"a binding of more": {state: append(holds(pods), aRole("big", aRule("get, list", core, "pods, secrets, nodes"))), object: aBinding("shop/new", "ClusterRole big"),
			want: `roleRef: ClusterRole "big" grants what user "dev" does not hold: list pods, get secrets, list secrets and 2 more; give them that, or the right to bind clusterroles.rbac.authorization.k8s.io/big in namespace "shop"`},
		"a binding of everything": {object: aBinding("shop/new", "ClusterRole cluster-admin"),
			want: `roleRef: ClusterRole "cluster-admin" grants what user "dev" does not hold: every verb on every resource of every group, every verb on every URL; give them that, or the right to bind clusterroles.rbac.authorization.k8s.io/cluster-admin in namespace "shop"`},
		"the right to bind": {state: holds(aRule("bind", rbacGroup, "clusterroles", "admin")), object: aBinding("shop/new", "ClusterRole admin")},
		"a binding of a missing role": {object: aBinding("shop/new", "Role gone"),
			want: `roleRef: Role "shop/gone" does not exist; create it first, or give user "dev" the right to bind roles.rbac.authorization.k8s.io/gone in namespace "shop"`},
	} {
		req := admissiontest.Case{Object: c.object, OldObject: c.old, User: admission.Impersonate("dev", c.groups...)}.Request(t)
		denials, err := evaluatorOf(t, c.state...).CheckEscalation(t.Context(), req)
		got := ""
		for _, denial := range denials {
			got += denial.String()
		}
		if got != c.want || err != nil {
			t.Errorf("%s:\ngot  %s (%v)\nwant %s", name, got, err, c.want)
		}
	}
}

func TestEscalationRefusesARoleThatMultipliesOut(t *testing.T) {
	many := strings.Repeat("a,", 100)
	_, err := evaluatorOf(t).CheckEscalation(t.Context(), admissiontest.Case{Object: aRole("r", aRule(many, many, many))}.Request(t))
	if want := "the role's rules multiply out to 1000000 permissions; the escalation check takes 200000 at most"; err == nil || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}
