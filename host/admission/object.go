package admission

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"sigs.k8s.io/json"

	"github.com/usher-admission/usher/sdk/jsontree"
)

// Object is one stored object. It never changes; an update replaces it.
type Object struct {
	Kind            Kind
	Namespace, Name string
	Labels          map[string]string
	JSON            []byte
	memo
}

// NewObject reads a manifest's JSON text, which the object goes on using.
func NewObject(text []byte) (*Object, error) {
	root, err := jsontree.Parse(text)
	if err != nil {
		return nil, err
	}
	metadata := root.Get("metadata")
	object := &Object{
		Kind:      Kind{root.Get("apiVersion").String(), root.Get("kind").String()},
		Namespace: metadata.Get("namespace").String(),
		Name:      metadata.Get("name").String(),
		Labels:    metadata.Get("labels").StringMap(),
		JSON:      root.Raw(),
	}
	if object.Kind.APIVersion == "" || object.Kind.Kind == "" || object.Name == "" {
		return nil, errors.New("an object needs apiVersion, kind and metadata.name")
	}
	return object, nil
}

// Decode returns the object as a T, decoding it only once. The result is shared
// and must not be changed.
func Decode[T any](object *Object) (*T, error) {
	return Derive(object, func() (*T, error) {
		decoded := new(T)
		if err := json.UnmarshalCaseSensitivePreserveInts(object.JSON, decoded); err != nil {
			return nil, fmt.Errorf("%s %q is malformed: %w", object.Kind.Kind, object.Name, err)
		}
		return decoded, nil
	})
}

// List is a fixed set of objects of one kind, sorted by namespace and name.
type List struct {
	Items []*Object
	memo
}

// NewList sorts items and takes them over.
func NewList(items []*Object) *List {
	slices.SortFunc(items, compareObjects)
	return &List{Items: items}
}

// Find returns an object of the list, or nil. Unlike State.Get, a miss is free.
func (l *List) Find(namespace, name string) *Object {
	position, found := slices.BinarySearchFunc(l.Items, [2]string{namespace, name}, func(o *Object, key [2]string) int {
		return cmp.Or(cmp.Compare(o.Namespace, key[0]), cmp.Compare(o.Name, key[1]))
	})
	if !found {
		return nil
	}
	return l.Items[position]
}

func compareObjects(a, b *Object) int {
	return cmp.Or(cmp.Compare(a.Namespace, b.Namespace), cmp.Compare(a.Name, b.Name))
}
