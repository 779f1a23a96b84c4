package rbac

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/admissiontest"
)

func TestReadme(t *testing.T) { admissiontest.Readme{Builtin: Builtin}.Run(t) }

const usherItself = "system:serviceaccount:usher-system:usher"

type check struct {
	name, settings string
	state          []string
	old, object    string
	as             string
	offline        bool
	// want has a line for each "denial: …" and "warning: …".
	want string
}

func load(t *testing.T, env admission.Environment, settings string) admission.Module {
	t.Helper()
	module, err := Builtin.New(admission.Config{Environment: env, Settings: []byte(settings)})
	if err != nil {
		t.Fatal(err)
	}
	return module
}

func findings(t *testing.T, module admission.Module, c admissiontest.Case) string {
	t.Helper()
	resp, _ := admissiontest.Admit(t, module, admission.Validate, c.Request(t))
	_, lines, _ := strings.Cut(admissiontest.Verdict(resp), "\n")
	return lines
}

func run(t *testing.T, checks []check) {
	t.Helper()
	for _, c := range checks {
		t.Run(c.name, func(t *testing.T) {
			module := load(t, admission.Environment{State: stateOf(t, c.state...), FileState: true, Offline: c.offline, Identity: usherItself}, c.settings)
			if got := findings(t, module, admissiontest.Case{Object: c.object, OldObject: c.old, User: admission.Impersonate(c.as)}); got != c.want {
				t.Errorf("got\n%s\nwant\n%s", got, c.want)
			}
		})
	}
}

// only returns settings with every check off but one.
func only(name string) string {
	var fields []string
	for _, setting := range documentedSettings {
		if setting.Type == admission.SeverityType && setting.Name != name {
			fields = append(fields, fmt.Sprintf(`%q:"off"`, setting.Name))
		}
	}
	return "{" + strings.Join(fields, ",") + "}"
}

func TestRulesAreAsNarrowAsSettingsAllow(t *testing.T) {
	for _, c := range []struct {
		fileState      bool
		settings, want string
	}{
		{true, "", "*/*:*"},
		{false, `{"scopes":"warn"}`, "*/*:*"},
		{false, "", "roles:CU clusterroles:CUD rolebindings:CU clusterrolebindings:CUD rolebindingrestrictions:CU securitycontextconstraints:CUD"},
		{false, only("bindingRestrictions"), "rolebindings:CU rolebindingrestrictions:CU"},
		{false, only("aggregation"), "clusterroles:CU"},
		{false, only("missingRoles"), "rolebindings:CU clusterrolebindings:CU"},
		{true, only(""), ""},
	} {
		var got []string
		for _, rule := range load(t, admission.Environment{FileState: c.fileState}, c.settings).Describe().Rules {
			text := rule.Resources[0] + ":"
			for _, operation := range rule.Operations {
				text += string(operation[0])
			}
			got = append(got, text)
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestBadSettings(t *testing.T) {
	for settings, want := range map[string]string{
		`{"wildcard":"deny"}`:   `settings: unknown field "wildcard"`,
		`{"wildcards":"block"}`: `settings: a check is set to "block"; it must be deny, warn or off`,
	} {
		if _, err := Builtin.New(admission.Config{Settings: []byte(settings)}); err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestScopesLimitWrites(t *testing.T) {
	const (
		pod       = "{apiVersion: v1, kind: Pod, metadata: {name: web, namespace: shop}}"
		exec      = "{apiVersion: v1, kind: PodExecOptions}"
		namespace = "{apiVersion: v1, kind: Namespace, metadata: {name: shop}}"
	)
	state := stateOf(t, aRole("patcher", aRule("patch, deletecollection", core, "pods"), aRule("create", core, "namespaces")))
	module := load(t, admission.Environment{State: state, FileState: true}, "")
	connect := admissiontest.Case{Object: exec, Operation: admission.Connect, Resource: "pods", SubResource: "exec", Namespace: "shop", Name: "web"}
	for _, c := range []struct {
		scope   string
		request admissiontest.Case
		refused string
	}{
		{"role:edit:shop", admissiontest.Case{Object: pod}, ""},
		{"role:edit:lab", admissiontest.Case{Object: pod}, `create pods in namespace "shop"`},
		{"role:gone:shop", admissiontest.Case{Object: pod}, `create pods in namespace "shop" (ClusterRole "gone" does not exist)`},
		{"role:edit", admissiontest.Case{Object: pod}, `create pods in namespace "shop" (scope "role:edit" is malformed; write role:ROLE:NAMESPACE[:!])`},
		{"role:patcher:shop", admissiontest.Case{Object: pod, OldObject: pod}, ""},
		{"role:patcher:shop", admissiontest.Case{OldObject: pod}, ""},
		{"user:info", admissiontest.Case{OldObject: pod}, `delete pods/web in namespace "shop"`},
		{"role:edit:shop", connect, ""},
		{"role:view:shop", connect, `create pods/web (subresource exec) in namespace "shop"`},
		{"role:patcher:shop", admissiontest.Case{Object: namespace, Namespace: "shop"}, "create namespaces cluster-wide"},
		{"role:patcher:*", admissiontest.Case{Object: namespace, Namespace: "shop"}, ""},
	} {
		want := ""
		if c.refused != "" {
			want = fmt.Sprintf("denial: the token's scopes [%q] do not allow %s; use a token with a wider scope", c.scope, c.refused)
		}
		c.request.User = dev.WithScopes(c.scope)
		if got := findings(t, module, c.request); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestFailedLookupIsAFault(t *testing.T) {
	state := stateOf(t, aRestriction("userrestriction: {groups: [team], labels: [{}]}"))
	for kind, object := range map[admission.Kind]string{
		restrictionKind: aBinding("shop/b", "ClusterRole view", "User dev"),
		groupKind:       aBinding("shop/b", "ClusterRole view", "User dev"),
		userKind:        aBinding("shop/b", "ClusterRole view", "User dev"),
		roleKind:        aBinding("lab/b", "Role r", "User dev"),
		clusterRoleKind: aBinding("b", "ClusterRole view", "User dev"),
		sccKind:         aRole("r", aRule("use", securityGroup, sccResource, "custom")),
	} {
		admit := func(cause error) error {
			module := load(t, admission.Environment{State: failingState{state, kind, cause}}, "")
			return module.Admit(t.Context(), admission.Validate, admissiontest.Case{Object: object}.Request(t), new(admission.Response))
		}
		if err := admit(errOutage); !errors.Is(err, errOutage) {
			t.Errorf("without %s: got %v", kind, err)
		}
		if err := admit(admission.ErrKindNotServed); err != nil && kind != clusterRoleKind {
			t.Errorf("on a cluster that lacks %s: got %v", kind, err)
		}
	}
}

func TestALaggingCacheChangesNoVerdict(t *testing.T) {
	live := stateOf(t, aRole("new"), aRestriction("userrestriction: {users: [ops]}"))
	module := load(t, admission.Environment{State: laggingState{live, stateOf(t)}}, "")
	if got := findings(t, module, admissiontest.Case{Object: aBinding("shop/b", "ClusterRole new", "User dev")}); got != restricted(0, `User "dev"`) {
		t.Errorf("got %s", got)
	}
}
