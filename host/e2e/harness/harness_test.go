package harness

import (
	"fmt"
	"maps"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// The upgrade tests prove nothing unless Apply merges as kubectl does.
func TestApplyKeepsOthersFieldsAndDropsItsOwn(t *testing.T) {
	cluster := Start(t, Options{})
	const manifest = "# comment\n---\n{apiVersion: v1, kind: ConfigMap, metadata: {name: demo}, data: {%s}}\n"
	cluster.Apply(t, fmt.Sprintf(manifest, "kept: a, dropped: b"))
	configMaps := cluster.Client.CoreV1().ConfigMaps("default")
	edited := Must(configMaps.Get(t.Context(), "demo", metav1.GetOptions{}))(t)
	edited.Data["foreign"] = "c"
	Must(configMaps.Update(t.Context(), edited, metav1.UpdateOptions{}))(t)

	cluster.Apply(t, fmt.Sprintf(manifest, "kept: z"))
	got := Must(configMaps.Get(t.Context(), "demo", metav1.GetOptions{}))(t).Data
	if want := map[string]string{"kept": "z", "foreign": "c"}; !maps.Equal(got, want) {
		t.Errorf("data is %v, want %v", got, want)
	}
}
