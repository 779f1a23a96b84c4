package admission

import (
	"context"
	"errors"
)

// Kind names a type of object, as a manifest does.
type Kind struct {
	APIVersion string `json:"apiVersion"`
	Kind       string `json:"kind"`
}

func (k Kind) String() string { return k.APIVersion + "/" + k.Kind }

// Namespaces is the kind that the engine itself reads, for namespace selectors.
var Namespaces = Kind{"v1", "Namespace"}

var (
	// ErrNotFound means that the object surely does not exist. Any other error
	// from State means that nobody knows, and must become a fault.
	ErrNotFound = errors.New("not found")
	// ErrKindNotServed means that the cluster has no such kind, as with
	// OpenShift's kinds on plain Kubernetes.
	ErrKindNotServed = errors.New("the cluster does not serve this kind")
)

// State is what modules look up: the objects of a cluster or of files.
type State interface {
	// Get returns one object. In a cluster, a cache miss costs a live request.
	Get(ctx context.Context, kind Kind, namespace, name string) (*Object, error)
	// List returns a namespace's objects, or all if namespace is empty. Until one
	// of them changes it returns the same List, and so keeps what was derived.
	List(ctx context.Context, kind Kind, namespace string) (*List, error)
	// Live returns a view that bypasses any cache.
	Live() State
}
