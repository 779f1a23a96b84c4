package pv

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	corev1 "k8s.io/api/core/v1"
	storagev1 "k8s.io/api/storage/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/json"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/sdk/jsontree"
)

var (
	volumeKind = admission.Kind{APIVersion: "v1", Kind: "PersistentVolume"}
	claimKind  = admission.Kind{APIVersion: "v1", Kind: "PersistentVolumeClaim"}
	podKind    = admission.Kind{APIVersion: "v1", Kind: "Pod"}
	classKind  = admission.Kind{APIVersion: "storage.k8s.io/v1", Kind: "StorageClass"}
)

// terms are what a claim asks for and a volume offers.
type terms struct {
	class, attributesClass string
	size                   resource.Quantity
	modes                  modeSet
	block                  bool
}

func (t *terms) volumeMode() corev1.PersistentVolumeMode {
	if t.block {
		return corev1.PersistentVolumeBlock
	}
	return corev1.PersistentVolumeFilesystem
}

// volume is the little of a PersistentVolume that is kept for each one in State.
type volume struct {
	terms
	name     string
	labels   map[string]string
	claimRef *corev1.ObjectReference
	phase    corev1.PersistentVolumePhase
	deleting bool
	// hostType is "hostPath" or "local" if the storage is a node's own.
	hostType string
}

// claim is the same for a PersistentVolumeClaim.
type claim struct {
	terms
	namespace, name string
	uid             types.UID
	// classSet tells the empty class, which is a choice, from none.
	classSet bool
	// selector is nil if any labels will do.
	selector   labels.Selector
	volumeName string
	deleting   bool
}

func storedVolume(object *admission.Object) (*volume, error) {
	return admission.Derive(object, func() (*volume, error) {
		var pv corev1.PersistentVolume
		if err := json.UnmarshalCaseSensitivePreserveInts(object.JSON, &pv); err != nil {
			return nil, fmt.Errorf("volume %q is malformed: %w", object.Name, err)
		}
		v := &volume{
			terms: terms{
				class: pv.Spec.StorageClassName, attributesClass: valueOf(pv.Spec.VolumeAttributesClassName),
				size: pv.Spec.Capacity[corev1.ResourceStorage], modes: modesOf(pv.Spec.AccessModes...),
				block: valueOf(pv.Spec.VolumeMode) == corev1.PersistentVolumeBlock,
			},
			name: object.Name, labels: object.Labels, claimRef: pv.Spec.ClaimRef,
			phase: pv.Status.Phase, deleting: pv.DeletionTimestamp != nil,
		}
		if class, set := pv.Annotations[corev1.BetaStorageClassAnnotation]; set {
			v.class = class
		}
		if pv.Spec.HostPath != nil || pv.Spec.Local != nil {
			v.hostType = typeOf(&pv.Spec.PersistentVolumeSource).name
		}
		return v, nil
	})
}

func storedClaim(object *admission.Object) (*claim, error) {
	return admission.Derive(object, func() (*claim, error) { return decodeClaim(object.JSON, object.Namespace) })
}

// decodeClaim also reads the template of an ephemeral volume.
func decodeClaim(text []byte, namespace string) (*claim, error) {
	var pvc corev1.PersistentVolumeClaim
	err := json.UnmarshalCaseSensitivePreserveInts(text, &pvc)
	c := &claim{
		terms: terms{
			class: valueOf(pvc.Spec.StorageClassName), attributesClass: valueOf(pvc.Spec.VolumeAttributesClassName),
			size: pvc.Spec.Resources.Requests[corev1.ResourceStorage], modes: modesOf(pvc.Spec.AccessModes...),
			block: valueOf(pvc.Spec.VolumeMode) == corev1.PersistentVolumeBlock,
		},
		namespace: namespace, name: pvc.Name, uid: pvc.UID, classSet: pvc.Spec.StorageClassName != nil,
		volumeName: pvc.Spec.VolumeName, deleting: pvc.DeletionTimestamp != nil,
	}
	if class, set := pvc.Annotations[corev1.BetaStorageClassAnnotation]; set {
		c.class, c.classSet = class, true
	}
	if err == nil && pvc.Spec.Selector != nil {
		c.selector, err = metav1.LabelSelectorAsSelector(pvc.Spec.Selector)
	}
	if err != nil {
		return nil, fmt.Errorf("claim %q is malformed: %w", pvc.Name, err)
	}
	return c, nil
}

// classField returns where a claim names its class. The old annotation wins.
func classField(claim jsontree.Value) jsontree.Value {
	if annotation := claim.At("metadata", "annotations", corev1.BetaStorageClassAnnotation); annotation.Exists() {
		return annotation
	}
	return claim.At("spec", "storageClassName")
}

// refuseMalformed answers as the API server would have. It is no fault, since
// the request is to blame.
func refuseMalformed(resp *admission.Response, err error) {
	resp.Deny("", err.Error())
	resp.Code = http.StatusBadRequest
}

// find returns nil for an object that surely does not exist.
func find[T any](ctx context.Context, state admission.State, kind admission.Kind, namespace, name string, read func(*admission.Object) (*T, error)) (*T, error) {
	object, err := state.Get(ctx, kind, namespace, name)
	if errors.Is(err, admission.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("cannot look up %s %q: %w", kind.Kind, name, err)
	}
	return read(object)
}

func list(ctx context.Context, state admission.State, kind admission.Kind, namespace string) (*admission.List, error) {
	objects, err := state.List(ctx, kind, namespace)
	if err != nil {
		return nil, fmt.Errorf("cannot list %s objects: %w", kind.Kind, err)
	}
	return objects, nil
}

func (m *module) findClass(ctx context.Context, name string) (*storagev1.StorageClass, error) {
	if name == "" {
		return nil, nil
	}
	return find(ctx, m.State, classKind, "", name, admission.Decode[storagev1.StorageClass])
}

func (m *module) volumes(ctx context.Context) ([]*volume, error) {
	objects, err := list(ctx, m.State, volumeKind, "")
	if err != nil {
		return nil, err
	}
	return admission.Derive(objects, func() (volumes []*volume, err error) {
		volumes = make([]*volume, len(objects.Items))
		for i, object := range objects.Items {
			if volumes[i], err = storedVolume(object); err != nil {
				return nil, err
			}
		}
		return volumes, nil
	})
}

func valueOf[T any](pointer *T) (value T) {
	if pointer != nil {
		value = *pointer
	}
	return value
}
