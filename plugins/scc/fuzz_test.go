package scc

import (
	"testing"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/admissiontest"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// FuzzPod demands a verdict for any JSON object: no fault, no edit that cannot
// be applied, and no pod that passes mutation and then fails validation.
func FuzzPod(f *testing.F) {
	for _, row := range podChoices {
		f.Add(podWith(f, row[len(row)-1]))
	}
	for _, odd := range list(`{}`, `{"metadata":[]}`, `{"metadata":"","spec":{"containers":[null,7]}}`, `{"spec":{"containers":[null],"securityContext":null}}`) {
		f.Add(odd)
	}
	cluster := newFixture(f, admission.OpenShift4)
	base := admissiontest.Case{Object: podWith(f), User: root}.Request(f)
	f.Fuzz(func(t *testing.T, pod string) {
		req, err := base.WithObject([]byte(pod))
		if err != nil || req.Object.Kind() != jsontree.Object {
			return
		}
		if mutation, mutated := admissiontest.Admit(t, cluster, admission.Mutate, req); len(mutation.Denials) == 0 {
			if validation, _ := admissiontest.Admit(t, cluster, admission.Validate, mutated); len(validation.Denials) > 0 {
				t.Errorf("%s\nbecame %s", admissiontest.Verdict(validation), mutated.Object.Raw())
			}
		}
		_, err = cluster.Explain(t.Context(), req)
		must(t, err)
	})
}
