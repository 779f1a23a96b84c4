package pv_test

import (
	"testing"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/admissiontest"
)

// Each want is the class and the finalizers after mutation.
func TestDefaults(t *testing.T) {
	const (
		shopIsFast = `{"classes":[{"namespaces":["shop"],"default":"fast"}]}`
		protected  = ` ["kubernetes.io/pvc-protection"]`
		filledIn   = `data, managedFields: [{fieldsV1: {"f:spec": {"f:accessModes": {}}}}]`
		chosen     = `data, managedFields: [{fieldsV1: {"f:spec": {"f:storageClassName": {}}}}]`
	)
	since := func(name, year string) string {
		return defaultClass(name + `, creationTimestamp: "` + year + `-01-01T00:00:00Z"`)
	}
	standard, unset := []string{defaultClass("standard"), fast}, claim("data", "1Gi", rwo)
	for name, s := range map[string]scenario{
		"a cluster does its own":      {state: standard, object: unset, want: " "},
		"offline":                     {offline: true, state: standard, object: unset, want: `"standard"` + protected},
		"offline, no default":         {offline: true, state: []string{fast}, object: unset, want: protected},
		"the empty class is kept":     {offline: true, state: standard, object: claim("data", "1Gi", `storageClassName: ""`), want: `""` + protected},
		"the old annotation is kept":  {offline: true, state: standard, object: claim("data, annotations: {volume.beta.kubernetes.io/storage-class: fast}", "1Gi", rwo), want: protected},
		"the newest, then by name":    {offline: true, state: []string{since("a", "2020"), since("b", "2024"), since("c", "2024")}, object: unset, want: `"b"` + protected},
		"a manifest is the newest":    {offline: true, state: []string{since("a", "2020"), defaultClass("b"), defaultClass("c"), since("d", "2024")}, object: unset, want: `"b"` + protected},
		"the beta default annotation": {offline: true, state: []string{class(`old, annotations: {storageclass.beta.kubernetes.io/is-default-class: "true"}`, "provisioner: p")}, object: unset, want: `"old"` + protected},
		"a volume is protected":       {offline: true, object: volume("v, finalizers: [a/b]", "1Gi", nfs), want: ` ["a/b","kubernetes.io/pv-protection"]`},
		"an update is left alone":     {offline: true, state: standard, old: unset, object: unset, want: " "},

		"the namespace's default":         {settings: shopIsFast, object: unset, want: `"fast" `},
		"it beats the cluster's offline":  {settings: shopIsFast, offline: true, state: standard, object: unset, want: `"fast"` + protected},
		"it replaces the cluster's":       {settings: shopIsFast, state: standard, object: claim(filledIn, "1Gi", "storageClassName: standard"), want: `"fast" `},
		"the author chose the cluster's":  {settings: shopIsFast, state: standard, object: claim(chosen, "1Gi", "storageClassName: standard"), want: `"standard" `},
		"nobody knows who chose":          {settings: shopIsFast, state: standard, object: claim("data", "1Gi", "storageClassName: standard"), want: `"standard" `},
		"another webhook chose":           {settings: shopIsFast, state: standard, object: claim(filledIn, "1Gi", "storageClassName: slow"), want: `"slow" `},
		"another namespace has a default": {settings: `{"classes":[{"namespaces":["lab"],"default":"fast"}]}`, state: standard, object: claim(filledIn, "1Gi", "storageClassName: standard"), want: `"standard" `},
	} {
		t.Run(name, func(t *testing.T) {
			module := s.module(t, nil)
			_, req := admissiontest.Admit(t, module, admission.Mutate, s.request(t))
			if got := string(req.Object.At("spec", "storageClassName").Raw()) + " " + string(req.Object.At("metadata", "finalizers").Raw()); got != s.want {
				t.Errorf("got %q, want %q", got, s.want)
			}
			if again, _ := admissiontest.Admit(t, module, admission.Mutate, req); len(again.Edits) > 0 {
				t.Errorf("a second pass made %d edits", len(again.Edits))
			}
		})
	}
}
