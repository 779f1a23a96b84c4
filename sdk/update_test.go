package sdk_test

import (
	"slices"
	"testing"

	jsonpatch "gopkg.in/evanphx/json-patch.v4"

	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/jsontree"
	"github.com/usher-admission/usher/sdk/k8s"
	"github.com/usher-admission/usher/sdk/sdktest"
)

const oldPod = `{"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "p", "finalizers": ["a"], "labels": {"app": "web"}},
	"spec": {"containers": [{"name": "a", "image": "a:1"}, {"name": "b", "image": "b:1"}], "ephemeralContainers": [{"name": "c", "image": "c:1"}]}}`

// update returns an update of oldPod by a merge patch.
func update(t *testing.T, plugin *sdk.Plugin, subresource, patch string) sdktest.Result {
	t.Helper()
	object, err := jsonpatch.MergePatch([]byte(oldPod), []byte(patch))
	if err != nil {
		t.Fatal(err)
	}
	return sdktest.Run(t, sdktest.Case{Plugin: plugin, OldObject: oldPod, Object: object, SubResource: subresource})
}

func denier(rules ...sdk.Rule) *sdk.Plugin {
	return &sdk.Plugin{Name: "denier", Rules: rules, Validate: func(req *sdk.Request) { req.Deny("", "no") }}
}

func TestHousekeepingIsSkipped(t *testing.T) {
	for patch, housekeeping := range map[string]bool{
		`{}`:                                   true,
		`{"metadata": {"finalizers": null}}`:   true,
		`{"status": {"phase": "Running"}}`:     true,
		`{"metadata": {"ownerReferences":[]}}`: true,
		`{"metadata": {"deletionTimestamp": "now", "resourceVersion": "2", "managedFields": [{}]}}`: true,
		`{"metadata": {"finalizers": null, "labels": {"app": null}}}`:                               false,
		`{"metadata": {"annotations": {"a": "b"}}}`:                                                 false,
		`{"metadata": {"finalizers": null}, "spec": {"activeDeadlineSeconds": 1}}`:                  false,
		`{"future": 1}`: false,
	} {
		if got := update(t, denier(sdk.Pods...), "", patch); got.Allowed != housekeeping {
			t.Errorf("%s: allowed is %t", patch, got.Allowed)
		}
	}
}

func TestAnOldObjectDoesNotExcuseACreation(t *testing.T) {
	review := `{"apiVersion": "admission.k8s.io/v1", "kind": "AdmissionReview", "request": {"uid": "1", "operation": "CREATE",
		"kind": {"version": "v1", "kind": "Pod"}, "resource": {"version": "v1", "resource": "pods"}, "namespace": "shop",
		"object": ` + oldPod + `, "oldObject": ` + oldPod + `}}`
	if sdktest.Run(t, sdktest.Case{Plugin: denier(sdk.Pods...), Review: review}).Allowed {
		t.Error("the creation passed for housekeeping")
	}
}

func TestOnlyRulesThatAskSkipHousekeeping(t *testing.T) {
	pods := sdk.Rule{Resources: []string{"pods"}}
	for _, other := range []sdk.Rule{
		{Resources: []string{"services"}, SkipHousekeeping: true},
		{APIGroups: []string{"example.com"}, Resources: []string{"pods"}, SkipHousekeeping: true},
	} {
		if update(t, denier(pods, other), "", `{"metadata": {"finalizers": null}}`).Allowed {
			t.Errorf("%+v skipped a pod", other)
		}
	}
}

func TestEditsFitAPodUpdate(t *testing.T) {
	greedy := mutator(func(req *sdk.Request) {
		pod := k8s.Pod(req.Object)
		req.Set(pod.Metadata().Labels().Get("team"), "shop")
		req.Set(pod.Spec().Get("priority"), 1)
		if !pod.Spec().Containers().Named("sidecar").Exists() {
			req.Insert(pod.Spec().Containers(), 0, sdk.Map{"name": "sidecar"})
		}
		for c := range pod.AllContainers() {
			req.Set(c.Get("image"), "mirror/"+c.Name())
			req.Default(c.Resources().Limits().Get("memory"), "1Gi")
		}
	})
	for _, c := range []struct {
		name, subresource, patch string
		want                     []string
	}{
		{"housekeeping", "", `{"metadata": {"finalizers": null}}`, nil},
		{"a label", "", `{"metadata": {"labels": {"tier": "db"}}}`, []string{"/metadata/labels/team"}},
		{"an image", "", `{"spec": {"containers": [{"name": "a", "image": "a:1"}, {"name": "b", "image": "b:2"}]}}`,
			[]string{"/metadata/labels/team", "/spec/containers/1/image"}},
		{"a resize", "resize", `{"spec": {"containers": [{"name": "a", "image": "a:1", "resources": {"limits": {"cpu": 1}}}, {"name": "b", "image": "b:1"}]}}`,
			[]string{"/spec/containers/0/resources/limits/memory"}},
		{"a debugger", "ephemeralcontainers", `{"spec": {"ephemeralContainers": [{"name": "c", "image": "c:1"}, {"name": "d", "image": "d:1"}]}}`,
			[]string{"/spec/ephemeralContainers/1/image", "/spec/ephemeralContainers/1/resources"}},
	} {
		patch, _ := jsontree.Parse(update(t, greedy, c.subresource, c.patch).Patch)
		var got []string
		for _, operation := range patch.Items() {
			got = append(got, operation.Get("path").String())
		}
		if slices.Sort(got); !slices.Equal(got, c.want) {
			t.Errorf("%s: patched %v, want %v", c.name, got, c.want)
		}
	}
}

func TestPodCreationIgnoresUpdates(t *testing.T) {
	plugin := denier(sdk.PodCreation...)
	if update(t, plugin, "", `{"spec": {"priority": 1}}`).Matched || sdktest.Run(t, sdktest.Case{Plugin: plugin, Object: oldPod}).Allowed {
		t.Error("it must match a creation and nothing else")
	}
}
