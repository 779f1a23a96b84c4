package rbac

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/admissiontest"
	"github.com/usher-admission/usher/host/admission/memstate"
)

// manifest writes an object. Its name may be "namespace/name", and may go on,
// after a comma, with more of its metadata.
func manifest(kind admission.Kind, name, fields string) string {
	name, more, _ := strings.Cut(name, ",")
	if namespace, local, ok := strings.Cut(name, "/"); ok {
		name, more = local, "namespace: "+namespace+","+more
	}
	return fmt.Sprintf("{apiVersion: %s, kind: %s, metadata: {name: %q, %s}, %s}", kind.APIVersion, kind.Kind, name, more, fields)
}

func scoped(name string, local, cluster admission.Kind) admission.Kind {
	if name, _, _ := strings.Cut(name, ","); strings.Contains(name, "/") {
		return local
	}
	return cluster
}

// aRole is a Role if its name has a namespace, and a ClusterRole if not.
func aRole(name string, rules ...string) string {
	return manifest(scoped(name, roleKind, clusterRoleKind), name, "rules: ["+strings.Join(rules, ", ")+"]")
}

// aRule takes the insides of YAML lists.
func aRule(verbs, groups, resources string, names ...string) string {
	return fmt.Sprintf("{verbs: [%s], apiGroups: [%s], resources: [%s], resourceNames: [%s]}", verbs, groups, resources, strings.Join(names, ","))
}

// aBinding takes a role and subjects as "Kind name".
func aBinding(name, role string, subjects ...string) string {
	var written []string
	for _, subject := range subjects {
		kind, name, _ := strings.Cut(subject, " ")
		namespace, local, ok := strings.Cut(name, "/")
		if !ok || kind != "ServiceAccount" {
			namespace, local = "", name
		}
		written = append(written, fmt.Sprintf("{kind: %s, name: %q, namespace: %q}", kind, local, namespace))
	}
	kind, role, _ := strings.Cut(role, " ")
	return manifest(scoped(name, roleBindingKind, clusterRoleBindingKind), name,
		fmt.Sprintf("roleRef: {kind: %s, name: %q}, subjects: [%s]", kind, role, strings.Join(written, ", ")))
}

const core, all = "''", "'*'"

// stateOf returns the default objects and the manifests.
func stateOf(t testing.TB, manifests ...string) *memstate.Store {
	t.Helper()
	objects, err := defaults(admission.OpenShift4)
	if err != nil {
		t.Fatal(err)
	}
	return memstate.New(append(objects, admissiontest.Objects(t, strings.Join(manifests, "\n---\n"))...)...)
}

func evaluatorOf(t testing.TB, manifests ...string) *evaluator {
	t.Helper()
	return newEvaluator(admission.Environment{State: stateOf(t, manifests...), FileState: true})
}

// ask reads "verb resource[.group][/subresource] [namespace|- [name]]" or "verb /url [namespace]".
func ask(text string) admission.Action {
	words := append(strings.Fields(text), "", "")
	action := admission.Action{Verb: words[0], Namespace: strings.TrimPrefix(words[2], "-"), Name: words[3]}
	if strings.HasPrefix(words[1], "/") {
		action.Path = words[1]
		return action
	}
	action.Resource, action.Subresource, _ = strings.Cut(words[1], "/")
	action.Resource, action.Group, _ = strings.Cut(action.Resource, ".")
	return action
}

func expect(t *testing.T, e *evaluator, user admission.User, answers map[string]bool) {
	t.Helper()
	for question, want := range answers {
		if got, err := e.Authorize(t.Context(), user, ask(question)); got.Allowed != want || err != nil {
			t.Errorf("may %s %s? got %+v, %v; want %v", user.Name, question, got, err, want)
		}
	}
}

var errOutage = errors.New("connection refused")

// failingState cannot read one kind.
type failingState struct {
	admission.State
	kind admission.Kind
	err  error
}

func (s failingState) Get(ctx context.Context, kind admission.Kind, namespace, name string) (*admission.Object, error) {
	if kind == s.kind {
		return nil, s.err
	}
	return s.State.Get(ctx, kind, namespace, name)
}

func (s failingState) List(ctx context.Context, kind admission.Kind, namespace string) (*admission.List, error) {
	if kind == s.kind {
		return nil, s.err
	}
	return s.State.List(ctx, kind, namespace)
}

func (s failingState) Live() admission.State { return s }

// laggingState is a cache that has not caught up with its cluster.
type laggingState struct {
	admission.State
	cache admission.State
}

func (s laggingState) List(ctx context.Context, kind admission.Kind, namespace string) (*admission.List, error) {
	return s.cache.List(ctx, kind, namespace)
}
