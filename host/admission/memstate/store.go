// Package memstate keeps objects in memory as an admission.State. Files,
// informers and tests all fill the same Store.
package memstate

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/usher-admission/usher/host/admission"
)

// Store is safe for concurrent use. A kind that it has never seen is empty.
type Store struct {
	mu sync.RWMutex
	// buckets has an entry for each namespace in use and, under "", for each kind.
	buckets map[bucketKey]*bucket
}

type bucketKey struct {
	kind      admission.Kind
	namespace string
}

type objectKey struct{ namespace, name string }

type bucket struct {
	objects map[objectKey]*admission.Object
	// list is made on demand, so that a burst of changes costs one sort.
	list *admission.List
}

var emptyList = admission.NewList(nil)

// New returns a store that holds objects. Later ones replace earlier ones.
func New(objects ...*admission.Object) *Store {
	s := &Store{buckets: map[bucketKey]*bucket{}}
	s.Put(objects...)
	return s
}

// Put adds objects, or replaces those of the same kind, namespace and name.
func (s *Store) Put(objects ...*admission.Object) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, object := range objects {
		for _, key := range bucketsOf(object.Kind, object.Namespace) {
			b := s.buckets[key]
			if b == nil {
				b = &bucket{objects: map[objectKey]*admission.Object{}}
				s.buckets[key] = b
			}
			b.objects[objectKey{object.Namespace, object.Name}], b.list = object, nil
		}
	}
}

// Delete removes an object, if it is there.
func (s *Store) Delete(kind admission.Kind, namespace, name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, key := range bucketsOf(kind, namespace) {
		if b := s.buckets[key]; b != nil {
			delete(b.objects, objectKey{namespace, name})
			if b.list = nil; len(b.objects) == 0 {
				delete(s.buckets, key)
			}
		}
	}
}

func bucketsOf(kind admission.Kind, namespace string) [2]bucketKey {
	return [2]bucketKey{{kind, ""}, {kind, namespace}}
}

// Find returns an object, or nil.
func (s *Store) Find(kind admission.Kind, namespace, name string) *admission.Object {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if b := s.buckets[bucketKey{kind, namespace}]; b != nil {
		return b.objects[objectKey{namespace, name}]
	}
	return nil
}

// Get implements admission.State.
func (s *Store) Get(_ context.Context, kind admission.Kind, namespace, name string) (*admission.Object, error) {
	if object := s.Find(kind, namespace, name); object != nil {
		return object, nil
	}
	return nil, fmt.Errorf("%s %q: %w", kind.Kind, name, admission.ErrNotFound)
}

// List implements admission.State.
func (s *Store) List(_ context.Context, kind admission.Kind, namespace string) (*admission.List, error) {
	key := bucketKey{kind, namespace}
	list := emptyList
	s.mu.RLock()
	if b := s.buckets[key]; b != nil {
		list = b.list
	}
	s.mu.RUnlock()
	if list != nil {
		return list, nil
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	b := s.buckets[key]
	if b == nil {
		return emptyList, nil
	}
	if b.list == nil {
		b.list = admission.NewList(slices.Collect(maps.Values(b.objects)))
	}
	return b.list, nil
}

// Live implements admission.State. A store has nothing behind it.
func (s *Store) Live() admission.State { return s }
