package k8s

import (
	"iter"

	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/internal/absent"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// view is any generated view. Its method stands in for a conversion, which a
// constraint cannot express for a struct of another package.
type view[T any] interface{ of(sdk.Value) T }

// List is a view of an array of objects.
type List[T view[T]] sdk.Value

// All ranges over the elements.
func (v List[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		var zero T
		for array, item := sdk.Value(v), first(sdk.Value(v)); item.Present() && yield(zero.of(item)); {
			item = array.After(item)
		}
	}
}

// At returns an element. If index is out of range, the result does not exist,
// and setting it or anything in it fails the request.
func (v List[T]) At(index int) T {
	var zero T
	if sdk.Value(v).Kind() != jsontree.Array {
		return zero.of(sdk.Value(v).Get(absent.Element))
	}
	return zero.of(sdk.Value(v).Index(index))
}

// Named returns the first element with a name. If there is none, the result is
// as from At with an index out of range.
func (v List[T]) Named(name string) T {
	for _, item := range sdk.Value(v).Items() {
		if item.Get("name").Is(name) {
			var zero T
			return zero.of(item)
		}
	}
	return v.At(v.Len())
}

// StringList is a view of an array of strings.
type StringList sdk.Value

// All ranges over the elements.
func (v StringList) All() iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, item := range sdk.Value(v).Items() {
			if !yield(item.String()) {
				return
			}
		}
	}
}

// Contains reports whether text is an element.
func (v StringList) Contains(text string) bool {
	for item := first(sdk.Value(v)); item.Present(); item = sdk.Value(v).After(item) {
		if item.Is(text) {
			return true
		}
	}
	return false
}

// Slice returns a copy of the elements; nil if there are none.
func (v StringList) Slice() []string { return sdk.Value(v).Strings() }

// IntList is a view of an array of integers.
type IntList sdk.Value

// All ranges over the elements.
func (v IntList) All() iter.Seq[int64] {
	return func(yield func(int64) bool) {
		for _, item := range sdk.Value(v).Items() {
			if !yield(item.Int()) {
				return
			}
		}
	}
}

// StringMap is a view of labels, annotations or any other map of strings.
type StringMap sdk.Value

// Has reports whether the map has a key, even with an empty value.
func (v StringMap) Has(key string) bool { return leaf(sdk.Value(v), key).Exists() }

// Value returns a key's value, or "".
func (v StringMap) Value(key string) string { return leaf(sdk.Value(v), key).String() }

// All ranges over the keys and values.
func (v StringMap) All() iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		for key, member := range sdk.Value(v).Members() {
			if !yield(key, member.String()) {
				return
			}
		}
	}
}

// Map returns a copy of the map; nil if it is empty.
func (v StringMap) Map() map[string]string { return sdk.Value(v).StringMap() }

// ResourceList is a view of requests, limits or any other map of quantities.
type ResourceList sdk.Value

// Has reports whether the list has a resource, such as "cpu".
func (v ResourceList) Has(resource string) bool { return leaf(sdk.Value(v), resource).Exists() }

// Quantity returns a resource's amount. It is zero if the resource is missing or
// malformed; sdk.QuantityOf tells those apart.
func (v ResourceList) Quantity(resource string) sdk.Quantity {
	return amount(leaf(sdk.Value(v), resource))
}

// All ranges over the resources and their amounts.
func (v ResourceList) All() iter.Seq2[string, sdk.Quantity] {
	return func(yield func(string, sdk.Quantity) bool) {
		for resource, member := range sdk.Value(v).Members() {
			if !yield(resource, amount(member)) {
				return
			}
		}
	}
}

// leaf is Get for a value whose path nobody will ask for. It skips what Get
// allocates to remember the way through a missing parent.
func leaf(parent sdk.Value, key string) sdk.Value {
	if !parent.Present() {
		return sdk.Value{}
	}
	return parent.Get(key)
}

// first returns an array's first element, and nothing for any other kind.
func first(array sdk.Value) sdk.Value {
	if array.Kind() != jsontree.Array {
		return sdk.Value{}
	}
	return array.First()
}

func amount(v sdk.Value) sdk.Quantity {
	if !v.Exists() {
		return sdk.Quantity{}
	}
	q, _ := sdk.QuantityOf(v)
	return q
}
