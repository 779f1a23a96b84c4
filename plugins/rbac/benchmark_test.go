package rbac

import (
	"fmt"
	"testing"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/admissiontest"
	"github.com/usher-admission/usher/host/admission/memstate"
)

// busyCluster has the defaults, two SCCs for everybody, and five bindings in each namespace.
func busyCluster(t testing.TB, namespaces int) *memstate.Store {
	store := stateOf(t)
	for _, scc := range []string{"restricted-v2", "restricted-v3"} {
		store.Put(admissiontest.Objects(t, aRole(scc, aRule("use", securityGroup, sccResource, scc))+"\n---\n"+
			aBinding(scc, "ClusterRole "+scc, "Group system:authenticated"))...)
	}
	for i := range 5 * namespaces {
		store.Put(admissiontest.Objects(t, fmt.Sprintf(`{"apiVersion":"rbac.authorization.k8s.io/v1","kind":"RoleBinding",
			"metadata":{"namespace":"ns-%d","name":"b-%d"},"roleRef":{"kind":"ClusterRole","name":"edit"},
			"subjects":[{"kind":"ServiceAccount","name":"sa-%[2]d"}]}`, i/5, i%5))...)
	}
	return store
}

var usePrivileged = admission.Action{Verb: "use", Group: securityGroup, Resource: sccResource, Name: "privileged", Namespace: "ns-0"}

func BenchmarkRefusal(b *testing.B) {
	for _, namespaces := range []int{1, 10_000} {
		authorizer := NewAuthorizer(admission.Environment{State: busyCluster(b, namespaces), FileState: true})
		for name, user := range map[string]admission.User{
			"account":    admission.ServiceAccount("ns-0", "default"),
			"controller": admission.Impersonate("system:serviceaccount:kube-system:replicaset-controller"),
		} {
			b.Run(fmt.Sprintf("%s/namespaces=%d", name, namespaces), func(b *testing.B) {
				b.ReportAllocs()
				ctx := b.Context()
				for b.Loop() {
					if decision, err := authorizer.Authorize(ctx, user, usePrivileged); decision.Allowed || err != nil {
						b.Fatal(decision, err)
					}
				}
			})
		}
	}
}

func TestAuthorizeDoesNotAllocate(t *testing.T) {
	authorizer := NewAuthorizer(admission.Environment{State: busyCluster(t, 2), FileState: true})
	user, ctx := admission.Impersonate("system:serviceaccount:ns-0:sa-1"), t.Context()
	for name, want := range map[string]bool{"privileged": false, "restricted-v2": true} {
		action := usePrivileged
		action.Name = name
		allocations := testing.AllocsPerRun(100, func() {
			if decision, err := authorizer.Authorize(ctx, user, action); decision.Allowed != want || err != nil {
				t.Fatal(name, decision, err)
			}
		})
		if allocations != 0 {
			t.Errorf("asking for %s made %v allocations", name, allocations)
		}
	}
}
