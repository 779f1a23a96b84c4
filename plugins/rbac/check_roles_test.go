package rbac

import (
	"strings"
	"testing"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/admissiontest"
)

func TestWildcardsAndVerbs(t *testing.T) {
	const advice = `, even future ones; list those that are needed`
	pods, wild := aRule("get", core, "pods"), aRule("get", core, all)
	run(t, []check{
		{name: "a plain role", object: aRole("shop/r", pods, aRule("get", "apps", "'*/scale'"), "{verbs: [get], nonResourceURLs: ['/api/*']}")},
		{name: "every wildcard", object: aRole("r", aRule(all, all, all), "{verbs: [get], nonResourceURLs: ['*']}"), want: "" +
			`warning: rules[0].verbs: "*" grants every verb` + advice + "\n" + `warning: rules[0].apiGroups: "*" grants every API group` + advice + "\n" +
			`warning: rules[0].resources: "*" grants every resource` + advice + "\n" + `warning: rules[1].nonResourceURLs: "*" grants every URL` + advice},
		{name: "denied", settings: `{"wildcards":"deny"}`, old: aRole("r", pods), object: aRole("r", pods, wild), want: `denial: rules[1].resources: "*" grants every resource` + advice},
		{name: "off", settings: `{"wildcards":"off"}`, object: aRole("r", wild)},
		{name: "an old wildcard", settings: `{"wildcards":"deny"}`, old: aRole("r", wild), object: aRole("r", pods, wild)},
		{name: "deleted", settings: `{"wildcards":"deny"}`, old: aRole("r", wild)},
		{name: "the API server's own", settings: `{"wildcards":"deny"}`, as: "system:apiserver", object: aRole("r", wild)},
		{name: "aggregated", settings: `{"wildcards":"deny","defaultRoles":"deny"}`, as: "system:serviceaccount:kube-system:clusterrole-aggregation-controller", old: aRole("edit"), object: aRole("edit", wild)},
		{name: "escalating verbs", object: aRole("r", aRule("escalate, bind", rbacGroup, "roles"), aRule("impersonate", core, "users")), want: "" +
			`warning: rules[0].verbs: "escalate" lets its holders write any permission into a role; remove it` + "\n" +
			`warning: rules[0].verbs: "bind" lets its holders hand out roles that they do not hold; remove it` + "\n" +
			`warning: rules[1].verbs: "impersonate" lets its holders act as someone else; remove it`},
		{name: "a verb behind a wildcard", settings: `{"wildcards":"off","escalatingVerbs":"deny"}`, object: aRole("r", aRule(all, core, "pods"), aRule(all, core, all)),
			want: `denial: rules[1].verbs: "*" includes "impersonate", which lets its holders act as someone else; list the verbs that are needed`},
	})
	module := load(t, admission.Environment{State: stateOf(t)}, "")
	if got := findings(t, module, admissiontest.Case{Object: manifest(roleKind, "shop/r", "rules: 7")}); !strings.HasPrefix(got, "denial: the Role is malformed: ") {
		t.Errorf("got %s", got)
	}
}

func TestAggregationLabels(t *testing.T) {
	labelled := func(target, value string, rules ...string) string {
		return aRole("widgets, labels: {"+aggregateLabelPrefix+target+": '"+value+"'}", rules...)
	}
	widens := func(target, holders string) string {
		return "warning: metadata.labels[" + aggregateLabelPrefix + target + "]: gives this role's rules to all who hold " + holders + ", in any namespace; remove the label and bind the role itself"
	}
	pods, secrets := aRule("get", core, "pods"), aRule("get", core, "secrets")
	gathering := strings.Replace(labelled("admin", "true"), "rules: []", "aggregationRule: {clusterRoleSelectors: [{}]}", 1)
	run(t, []check{
		{name: "into view", object: labelled("view", "true", secrets), want: widens("view", "view, edit or admin")},
		{name: "a new label", old: aRole("widgets", pods), object: labelled("edit", "true", pods), want: widens("edit", "edit or admin")},
		{name: "a new rule", old: labelled("admin", "true", pods), object: labelled("admin", "true", pods, secrets), want: widens("admin", "admin")},
		{name: "a new selector", old: labelled("admin", "true"), object: gathering, want: widens("admin", "admin")},
		{name: "fewer rules", old: labelled("admin", "true", pods, secrets), object: labelled("admin", "true", pods)},
		{name: "a false label", object: labelled("view", "false", secrets)},
		{name: "another role", object: labelled("monitoring", "true", secrets)},
		{name: "no rules", object: labelled("view", "true")},
	})
}

func TestPrivilegedSCCs(t *testing.T) {
	use := func(names ...string) string { return aRule("use", securityGroup, sccResource, names...) }
	sccs := []string{
		manifest(sccKind, "tame", "allowedCapabilities: [NET_BIND_SERVICE]"), manifest(sccKind, "mounts", "allowHostDirVolumePlugin: true"),
		manifest(sccKind, "pids", "allowHostPID: true"), manifest(sccKind, "caps", "defaultAddCapabilities: [SYS_ADMIN]"), aRole("mounter", use("mounts")),
	}
	strong := func(holders string) string {
		return manifest(sccKind, "strong", "allowPrivilegedContainer: true, "+holders)
	}
	const advice = "; " + narrowerSCC
	run(t, []check{
		{name: "a tame SCC", state: sccs, object: aRole("r", use("tame", "unknown"))},
		{name: "reading SCCs", object: aRole("r", aRule("get", securityGroup, sccResource))},
		{name: "privileged ones", state: sccs, object: aRole("shop/r", use("tame", "privileged"), use("pids"), use("caps")), want: "" +
			`warning: rules[0]: grants SCC "privileged", which allows privileged containers` + advice + "\n" +
			`warning: rules[1]: grants SCC "pids", which allows the host's PID namespace` + advice + "\n" +
			`warning: rules[2]: grants SCC "caps", which allows capability SYS_ADMIN` + advice},
		{name: "a default SCC's own role", object: aRole(sccRolePrefix+"privileged", use("privileged"))},
		{name: "another default SCC's role", object: aRole(sccRolePrefix+"restricted", use("privileged")),
			want: `warning: rules[0]: grants SCC "privileged", which allows privileged containers` + advice},
		{name: "all of them", object: aRole("r", use()), want: "warning: rules[0]: grants every SCC, the privileged ones too" + advice},
		{name: "a binding", state: sccs, object: aBinding("shop/b", "ClusterRole mounter", "ServiceAccount app"),
			want: `warning: roleRef: ClusterRole "mounter" grants SCC "mounts", which allows hostPath volumes` + advice},
		{name: "a binding that loses a subject", state: sccs, old: aBinding("b", "ClusterRole mounter", "User a", "User b"), object: aBinding("b", "ClusterRole mounter", "User b")},
		{name: "cluster-admin", object: aBinding("b", "ClusterRole cluster-admin", "User a")},
		{name: "cluster-admin, denied", settings: `{"privilegedSCCs":"deny"}`, object: aBinding("b", "ClusterRole cluster-admin", "User a"),
			want: `denial: roleRef: ClusterRole "cluster-admin" grants every SCC, the privileged ones too` + advice},
		{name: "a new user", old: strong("users: [a]"), object: strong("users: [a, b], groups: ['system:masters']"),
			want: `warning: users[1]: gives "b" an SCC that allows privileged containers, in every namespace` + advice},
		{name: "a new privilege", old: manifest(sccKind, "strong", "groups: [a]"), object: strong("groups: [a]"),
			want: `warning: groups[0]: gives "a" an SCC that allows privileged containers, in every namespace` + advice},
		{name: "made by usher", settings: `{"privilegedSCCs":"deny"}`, as: usherItself, object: strong("users: [a]")},
	})
}

func TestDefaultsAreGuarded(t *testing.T) {
	const (
		bootstrapped = "system:node, labels: {" + bootstrapLabel + ": " + bootstrapValue + "}"
		ofRole       = `, on which others rely; make a role of your own instead`
		ofSCC        = ` the default SecurityContextConstraints "restricted-v2", on which others rely; make an SCC of your own, or grant this one with a RoleBinding`
	)
	pods := aRule("get", core, "pods")
	scc := func(more, fields string) string { return manifest(sccKind, "restricted-v2"+more, fields) }
	run(t, []check{
		{name: "a new rule", old: aRole(bootstrapped), object: aRole(bootstrapped, pods), want: `warning: this changes the default ClusterRole "system:node"` + ofRole},
		{name: "an annotation", old: aRole(bootstrapped, pods), object: aRole(bootstrapped+", annotations: {a: b}", pods)},
		{name: "dropping the mark", old: aRole(bootstrapped), object: aRole("system:node"), want: `warning: this changes the default ClusterRole "system:node"` + ofRole},
		{name: "leaving an aggregate", old: aRole("view, labels: {" + aggregateLabelPrefix + "edit: 'true'}"), object: aRole("view"), want: `warning: this changes the default ClusterRole "view"` + ofRole},
		{name: "an SCC's role deleted", settings: `{"defaultRoles":"deny"}`, old: aRole(sccRolePrefix + "anyuid"), want: `denial: this deletes the default ClusterRole "system:openshift:scc:anyuid"` + ofRole},
		{name: "another role deleted", old: aRole(sccRolePrefix + "mine")},
		{name: "a Role with a default's name", old: aRole("shop/view")},
		{name: "restored in a cluster", object: aRole("view", pods)},
		{name: "replaced by a file", offline: true, object: aRole("view", pods), want: `warning: this replaces the default ClusterRole "view"` + ofRole},
		{name: "a binding emptied", old: aBinding("self-provisioners", "ClusterRole self-provisioner", "Group "+oauthUsersGroup), object: aBinding("self-provisioners", "ClusterRole self-provisioner"),
			want: `warning: this changes the default ClusterRoleBinding "self-provisioners", on which others rely; make a binding of your own instead`},
		{name: "an SCC changed", old: scc("", ""), object: scc("", "users: [dev]"), want: "warning: this changes" + ofSCC},
		{name: "an SCC labelled", old: scc("", "users: null"), object: scc(", labels: {a: b}", "users: []")},
		{name: "an SCC deleted", settings: `{"defaultSCCs":"deny"}`, old: scc("", ""), want: "denial: this deletes" + ofSCC},
		{name: "an SCC collected", settings: `{"defaultSCCs":"deny"}`, as: "system:serviceaccount:kube-system:generic-garbage-collector", old: scc("", "")},
		{name: "another SCC deleted", old: manifest(sccKind, "mine", "")},
	})
}
