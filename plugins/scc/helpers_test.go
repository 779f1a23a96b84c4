package scc

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	rbacv1 "k8s.io/api/rbac/v1"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/admissiontest"
	"github.com/usher-admission/usher/host/admission/memstate"
	"github.com/usher-admission/usher/sdk/jsonedit"
	"github.com/usher-admission/usher/sdk/jsontree"
)

const shopNamespace = `
apiVersion: v1
kind: Namespace
metadata:
  name: shop
  annotations:
    openshift.io/sa.scc.uid-range: 1000/100
    openshift.io/sa.scc.supplemental-groups: 2000/10,3000-3004
    openshift.io/sa.scc.mcs: s0:c2,c1`

// bindingAuthorizer follows bindings to roles that name SCCs. The tests in
// host/cmd/usher use the real evaluator, which this package may not import.
type bindingAuthorizer struct{ state admission.State }

func newBindingAuthorizer(env admission.Environment) admission.Authorizer {
	return bindingAuthorizer{env.State}
}

func (a bindingAuthorizer) Authorize(ctx context.Context, user admission.User, action admission.Action) (admission.Decision, error) {
	rbacKind := func(kind string) admission.Kind {
		return admission.Kind{APIVersion: clusterRoleKind.APIVersion, Kind: kind}
	}
	isUser := func(s rbacv1.Subject) bool {
		return s.Kind == "User" && s.Name == user.Name || s.Kind == "Group" && slices.Contains(user.Groups, s.Name) ||
			s.Kind == "ServiceAccount" && admission.ServiceAccount(s.Namespace, s.Name).Name == user.Name
	}
	for _, kind := range []string{"ClusterRoleBinding", "RoleBinding"} {
		bindings, _ := a.state.List(ctx, rbacKind(kind), "")
		for _, object := range bindings.Items {
			binding, _ := admission.Decode[rbacv1.RoleBinding](object)
			if object.Namespace != "" && object.Namespace != action.Namespace || !slices.ContainsFunc(binding.Subjects, isUser) {
				continue
			}
			namespace := map[string]string{"Role": object.Namespace}[binding.RoleRef.Kind]
			if stored, err := a.state.Get(ctx, rbacKind(binding.RoleRef.Kind), namespace, binding.RoleRef.Name); err == nil {
				if role, _ := admission.Decode[rbacv1.Role](stored); slices.Contains(role.Rules[0].ResourceNames, action.Name) {
					return admission.Decision{Allowed: true}, nil
				}
			}
		}
	}
	return admission.Decision{}, nil
}

// fixture is the module over a store with the namespace shop.
type fixture struct {
	*module
	store *memstate.Store
}

func newFixture(t testing.TB, set admission.DefaultSet, manifests ...string) fixture {
	t.Helper()
	store := admissiontest.State(t, shopNamespace)
	defaults, err := Builtin.Defaults(set)
	must(t, err)
	store.Put(defaults...)
	store.Put(admissiontest.Objects(t, strings.Join(manifests, "\n---\n"))...)
	m, err := Builtin.New(admission.Config{Environment: admission.Environment{
		State: store, Authorizer: bindingAuthorizer{store}, Namespace: "usher-system", Identity: "usher",
	}})
	must(t, err)
	return fixture{m.(*module), store}
}

// review runs both phases, and returns the verdict's text and the final request.
func (f fixture) review(t testing.TB, req *admission.Request) (string, *admission.Request) {
	t.Helper()
	mutation, req := admissiontest.Admit(t, f, admission.Mutate, req)
	if len(mutation.Denials) > 0 {
		return admissiontest.Verdict(mutation), req
	}
	validation, _ := admissiontest.Admit(t, f, admission.Validate, req)
	return admissiontest.Verdict(validation), req
}

// admitted returns the pod as it would be stored.
func (f fixture) admitted(t testing.TB, c admissiontest.Case) string {
	t.Helper()
	verdict, req := f.review(t, c.Request(t))
	if verdict != "allowed" {
		t.Fatal(verdict)
	}
	return string(req.Object.Raw())
}

// podWith returns a pod in shop with one container, changed by settings such as
// `/spec/hostPID=true`. In them, P/ and C/ stand for the pod's and the
// container's security contexts, and A/ for the annotations.
func podWith(t testing.TB, settings ...string) string {
	t.Helper()
	const pod = `{"apiVersion":"v1","kind":"Pod","metadata":{"name":"web","namespace":"shop"},` +
		`"spec":{"serviceAccountName":"web","containers":[{"name":"app","image":"app:1"}]}}`
	return edited(t, pod, settings...)
}

// edited applies settings to JSON text. Values are YAML, and none removes the field.
func edited(t testing.TB, object string, settings ...string) string {
	t.Helper()
	for _, setting := range settings {
		path, value, sets := strings.Cut(setting, "=")
		edit := jsonedit.Edit{Op: jsonedit.Remove, Path: pointerFor(path)}
		if sets {
			edit.Op, edit.Value = jsonedit.Set, yamlValue(t, value).Raw()
		}
		text, err := jsonedit.Apply(parse(t, object), []jsonedit.Edit{edit})
		must(t, err)
		object = string(text)
	}
	return object
}

func pointerFor(path string) jsontree.Pointer {
	switch prefix, rest, _ := strings.Cut(path, "/"); prefix {
	case "P":
		return jsontree.Pointer("/spec/securityContext/" + rest)
	case "C":
		return jsontree.Pointer("/spec/containers/0/securityContext/" + rest)
	case "A":
		return annotationsPointer.Key(rest)
	}
	return jsontree.Pointer(path)
}

func yamlValue(t testing.TB, value string) jsontree.Value {
	t.Helper()
	holder := admissiontest.Objects(t, "apiVersion: v1\nkind: Value\nmetadata: {name: v}\nvalue: "+value)[0]
	return parse(t, string(holder.JSON)).Get("value")
}

// sccWith returns an SCC for everyone that constrains no ID, changed by settings.
func sccWith(t testing.TB, name string, settings ...string) string {
	t.Helper()
	const scc = `{"apiVersion":"security.openshift.io/v1","kind":"SecurityContextConstraints","metadata":{"name":%q},` +
		`"groups":["system:authenticated"],"runAsUser":{"type":"RunAsAny"},"seLinuxContext":{"type":"RunAsAny"}}`
	return edited(t, fmt.Sprintf(scc, name), settings...)
}

func bindingOf(scc, subject string) string {
	return fmt.Sprintf(`
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {name: %[1]s, namespace: shop}
roleRef: {kind: ClusterRole, name: "system:openshift:scc:%[1]s"}
subjects: [%[2]s]`, scc, subject)
}

const webAccount = "{kind: ServiceAccount, namespace: shop, name: web}"

func parse(t testing.TB, text string) jsontree.Value {
	t.Helper()
	value, err := jsontree.Parse([]byte(text))
	must(t, err)
	return value
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantIn(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("got\n%s\nwhich lacks %q", text, part)
		}
	}
}

func list(items ...string) []string { return items }
