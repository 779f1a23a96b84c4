package rbac

import (
	"fmt"
	"testing"
)

func TestBroadSubjectsAndMissingRoles(t *testing.T) {
	const (
		anyone  = ` to anyone who can reach the API server; name those who need it`
		missing = ` does not exist, so whoever creates it decides what this binding grants; create it first, or correct the name`
	)
	toAnyone := func(role string) string { return aBinding("shop/b", role, "Group system:unauthenticated") }
	refused := func(role string) string {
		return `denial: subjects[0]: Group "system:unauthenticated" gives ` + role + anyone
	}
	run(t, []check{
		{name: "named subjects", object: aBinding("shop/b", "ClusterRole edit", "User dev", "Group system:serviceaccounts:shop", "User system:authenticated")},
		{name: "the anonymous user", object: aBinding("b", "ClusterRole view", "User dev", "User system:anonymous"),
			want: `denial: subjects[1]: User "system:anonymous" gives ClusterRole "view"` + anyone},
		{name: "everybody with credentials", object: aBinding("b", "ClusterRole view", "Group system:authenticated", "Group system:authenticated:oauth", "Group system:serviceaccounts"), want: "" +
			`warning: subjects[0]: Group "system:authenticated" gives ClusterRole "view" to every user and service account; name those who need it` + "\n" +
			`warning: subjects[1]: Group "system:authenticated:oauth" gives ClusterRole "view" to every user who logs in; name those who need it` + "\n" +
			`warning: subjects[2]: Group "system:serviceaccounts" gives ClusterRole "view" to every service account; name those who need it`},
		{name: "bound before", old: toAnyone("ClusterRole view"), object: aBinding("shop/b", "ClusterRole view", "User dev", "Group system:unauthenticated")},
		{name: "bound before, to another role", old: toAnyone("ClusterRole view"), object: toAnyone("ClusterRole edit"), want: refused(`ClusterRole "edit"`)},
		{name: "deleted with its namespace", old: toAnyone("Role gone")},
		{name: "status URLs", object: toAnyone("ClusterRole system:discovery")},
		{name: "kubeadm's cluster-info", state: []string{aRole("shop/r", aRule("get", core, "configmaps", "cluster-info"))}, object: toAnyone("Role r")},
		{name: "all ConfigMaps", state: []string{aRole("shop/r", aRule("get", core, "configmaps"))}, object: toAnyone("Role r"), want: refused(`Role "shop/r"`)},
		{name: "profiles", state: []string{aRole("r", "{verbs: [get], nonResourceURLs: ['/debug/*']}")}, object: toAnyone("ClusterRole r"), want: refused(`ClusterRole "r"`)},
		{name: "a role to be filled later", state: []string{aRole("r")}, object: toAnyone("ClusterRole r"), want: refused(`ClusterRole "r"`)},
		{name: "a listed role", settings: `{"publicRoles":["view"]}`, object: toAnyone("ClusterRole view")},
		{name: "a Role with a listed name", state: []string{aRole("shop/basic-user", aRule("get", core, "secrets"))}, object: toAnyone("Role basic-user"), want: refused(`Role "shop/basic-user"`)},

		{name: "a missing ClusterRole", object: aBinding("b", "ClusterRole veiw", "User dev"), want: `warning: roleRef: ClusterRole "veiw"` + missing},
		{name: "a Role elsewhere", settings: `{"missingRoles":"deny"}`, state: []string{aRole("lab/r")}, object: aBinding("shop/b", "Role r"), want: `denial: roleRef: Role "shop/r"` + missing},
		{name: "a Role in a cluster binding", object: aBinding("b", "Role view"), want: `denial: roleRef.kind: is "Role"; a ClusterRoleBinding may name only a ClusterRole`},
		{name: "a misspelt kind", object: aBinding("shop/b", "clusterrole view"), want: `denial: roleRef.kind: is "clusterrole"; a RoleBinding may name only a ClusterRole or a Role`},
		{name: "a finalizer after the role went", settings: `{"missingRoles":"deny"}`, old: aBinding("shop/b, finalizers: [a]", "Role r", "User dev"), object: aBinding("shop/b", "Role r", "User dev")},
	})
}

func aRestriction(spec string) string {
	return manifest(restrictionKind, "shop/only", "spec: {"+spec+"}")
}

func restricted(index int, subject string) string {
	return fmt.Sprintf(`denial: subjects[%d]: %s may not be bound in namespace "shop"; it must match a RoleBindingRestriction there (only)`, index, subject)
}

func TestRestrictions(t *testing.T) {
	under := func(spec string) []string {
		return []string{
			aRestriction(spec), manifest(groupKind, "team, labels: {tier: gold}", "users: [member]"), manifest(groupKind, "others", "users: [dev]"),
			manifest(userKind, "staff, labels: {tier: gold}", ""), manifest(userKind, "dev", ""),
		}
	}
	binds := func(subjects ...string) string { return aBinding("shop/b", "ClusterRole view", subjects...) }
	const gold = "labels: [{matchLabels: {tier: silver}}, {matchLabels: {tier: gold}}]"
	onlyOps := under("userrestriction: {users: [ops]}")
	run(t, []check{
		{name: "users by name, group and label", state: under("userrestriction: {users: [ops], groups: [gone, team], " + gold + "}"),
			object: binds("User ops", "User member", "User staff", "User dev", "User https://idp.example/x"),
			want:   restricted(3, `User "dev"`) + "\n" + restricted(4, `User "https://idp.example/x"`)},
		{name: "groups by name and label", state: under("grouprestriction: {groups: [ops], " + gold + "}"),
			object: binds("Group ops", "Group team", "Group others", "User ops"), want: restricted(2, `Group "others"`) + "\n" + restricted(3, `User "ops"`)},
		{name: "accounts by name and namespace", state: under("serviceaccountrestriction: {namespaces: [ci], serviceaccounts: [{name: app}, {name: backup, namespace: ops}]}"),
			object: binds("ServiceAccount ci/any", "ServiceAccount app", "ServiceAccount ops/backup", "ServiceAccount ops/app", "ServiceAccount backup"),
			want:   restricted(3, `ServiceAccount "ops/app"`) + "\n" + restricted(4, `ServiceAccount "shop/backup"`)},
		{name: "any one restriction will do", state: append(under("userrestriction: 7"), manifest(restrictionKind, "shop/second", "spec: {userrestriction: {users: [dev]}}")), object: binds("User dev")},
		{name: "subjects from before", state: onlyOps, old: binds("User dev"), object: binds("User ops", "User dev")},
		{name: "another namespace", state: onlyOps, object: aBinding("lab/b", "ClusterRole view", "User dev")},
		{name: "a cluster binding", state: onlyOps, object: aBinding("b", "ClusterRole view", "User dev")},
		{name: "nobody is exempt", state: onlyOps, as: "system:kube-controller-manager", object: binds("User dev"), want: restricted(0, `User "dev"`)},
		{name: "off", settings: `{"bindingRestrictions":"off"}`, state: onlyOps, object: binds("User dev")},

		{name: "a sound restriction", object: aRestriction("grouprestriction: {" + gold + "}")},
		{name: "no part", object: aRestriction(""), want: "denial: spec: needs exactly one of userrestriction, grouprestriction and serviceaccountrestriction"},
		{name: "an old mistake", old: aRestriction(""), object: aRestriction("")},
		{name: "two parts, one empty", object: aRestriction("userrestriction: {users: [a]}, serviceaccountrestriction: {}"), want: "" +
			"denial: spec.serviceaccountrestriction: needs an entry in serviceaccounts or namespaces\n" +
			"denial: spec: needs exactly one of userrestriction, grouprestriction and serviceaccountrestriction"},
		{name: "a bad selector", object: aRestriction("userrestriction: {labels: [{matchExpressions: [{key: a, operator: Is}]}]}"),
			want: `denial: spec.userrestriction.labels[0]: "Is" is not a valid label selector operator`},
	})
}
