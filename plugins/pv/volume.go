package pv

import (
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/json"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/sdk/jsontree"
)

type finding struct {
	severity admission.Severity
	path     jsontree.Path
	message  string
}

// checkVolume holds a volume against its type's table. An update answers only
// for what it brings, so that an old volume can still be bound and deleted.
func (m *module) checkVolume(req *admission.Request, resp *admission.Response) {
	findings, err := m.volumeFindings(req.Object)
	if err != nil {
		refuseMalformed(resp, err)
		return
	}
	resp.Denials = m.misspeltModes(req.Object)
	var known []finding
	if len(findings) > 0 && req.OldObject.Exists() {
		// An old object that cannot be read excuses nothing.
		known, _ = m.volumeFindings(req.OldObject)
	}
	for _, f := range findings {
		if !slices.ContainsFunc(known, func(old finding) bool { return old.message == f.message }) {
			f.severity.Report(resp, f.path, f.message)
		}
	}
}

func (m *module) volumeFindings(object jsontree.Value) ([]finding, error) {
	var pv corev1.PersistentVolume
	if err := json.UnmarshalCaseSensitivePreserveInts(object.Raw(), &pv); err != nil {
		return nil, fmt.Errorf("volume %q is malformed: %w", object.At("metadata", "name").String(), err)
	}
	const spec = jsontree.Path("spec")
	t := m.abilities(&pv.Spec.PersistentVolumeSource)
	var findings []finding

	for i, mode := range pv.Spec.AccessModes {
		if !t.provides(modesOf(mode)) {
			findings = append(findings, finding{m.AccessModes, spec.Key("accessModes").Index(i),
				fmt.Sprintf("%s volumes cannot provide %s, only %s", t.name, mode, t.modes)})
		}
	}

	if pv.Spec.PersistentVolumeReclaimPolicy == corev1.PersistentVolumeReclaimRecycle {
		path := spec.Key("persistentVolumeReclaimPolicy")
		if !t.recyclable {
			findings = append(findings, finding{m.ReclaimPolicy, path,
				t.name + " volumes cannot be recycled, so this one would fail on release; use Retain or Delete"})
		}
		findings = append(findings, finding{m.Recycle, path, "Recycle is deprecated; use Retain, or dynamic provisioning"})
	}

	if annotated := pv.Annotations[corev1.MountOptionAnnotation] != ""; !t.mountOptions && (annotated || len(pv.Spec.MountOptions) > 0) {
		path := spec.Key("mountOptions")
		if annotated {
			path = object.At("metadata", "annotations", corev1.MountOptionAnnotation).Path()
		}
		findings = append(findings, finding{m.MountOptions, path, t.name + " volumes take no mount options; remove them"})
	}

	if t.unfenced && !object.At("spec", t.name, "readOnly").Bool() {
		findings = append(findings, finding{m.Fencing, spec.Key(t.name),
			t.name + " volumes have no fencing, so two nodes can write at once and corrupt the data; drain a node before its pods start elsewhere"})
	}
	return findings, nil
}
