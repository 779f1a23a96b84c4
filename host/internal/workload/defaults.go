package workload

import (
	"cmp"
	"strings"

	"github.com/usher-admission/usher/sdk/jsonedit"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// ApplyPodDefaults returns a pod with those of the API server's defaults that
// can change a verdict: the service account, host ports on the host's network,
// requests from limits, pull policies, port protocols, and emptyDir for a volume
// with no source.
func ApplyPodDefaults(pod jsontree.Value) ([]byte, error) {
	spec := pod.Get("spec")
	if spec.Kind() != jsontree.Object {
		return pod.Raw(), nil
	}
	var edits defaults
	if account := spec.Get("serviceAccountName"); account.Borrow() == "" {
		edits.setString(account, cmp.Or(spec.Get("serviceAccount").Borrow(), "default"))
	}
	for _, list := range []string{"initContainers", "containers"} {
		for _, container := range spec.Get(list).Items() {
			edits.container(container, spec.Get("hostNetwork").Bool())
		}
	}
	for _, volume := range spec.Get("volumes").Items() {
		if volume.Kind() == jsontree.Object && !hasSource(volume) {
			edits.set(volume.Get("emptyDir"), []byte("{}"))
		}
	}
	return jsonedit.Apply(pod, edits)
}

type defaults []jsonedit.Edit

func (d *defaults) set(field jsontree.Value, value []byte) {
	*d = append(*d, jsonedit.Edit{Op: jsonedit.Set, Path: field.Pointer(), Value: value})
}

func (d *defaults) setString(field jsontree.Value, value string) {
	d.set(field, jsontree.AppendString(nil, value))
}

func (d *defaults) container(container jsontree.Value, hostNetwork bool) {
	if pullPolicy := container.Get("imagePullPolicy"); pullPolicy.Borrow() == "" {
		d.setString(pullPolicy, defaultPullPolicy(container.Get("image").Borrow()))
	}
	for _, port := range container.Get("ports").Items() {
		if protocol := port.Get("protocol"); protocol.Borrow() == "" {
			d.setString(protocol, "TCP")
		}
		if number := port.Get("containerPort"); hostNetwork && port.Get("hostPort").Int() == 0 && number.Exists() {
			d.set(port.Get("hostPort"), number.Raw())
		}
	}
	for resource, limit := range container.At("resources", "limits").Members() {
		if request := container.At("resources", "requests", resource); !request.Exists() {
			d.set(request, limit.Raw())
		}
	}
}

func defaultPullPolicy(image string) string {
	name, _, pinned := strings.Cut(image, "@")
	_, tag, tagged := strings.Cut(name[strings.LastIndexByte(name, '/')+1:], ":")
	if tag == "latest" || !tagged && !pinned && image != "" {
		return "Always"
	}
	return "IfNotPresent"
}

func hasSource(volume jsontree.Value) bool {
	for key, value := range volume.Members() {
		if key != "name" && value.Exists() {
			return true
		}
	}
	return false
}
