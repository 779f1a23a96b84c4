package jsontree

import (
	"iter"
	"strconv"
	"unsafe"
)

// Value is a place in a JSON document. Reading one that is missing, or of
// another kind, gives the zero value, so lookups chain without checks. A
// missing value still knows its path, and can be denied or set.
//
// A Value lives as long as its tree's text: in a plugin, for one request.
// Strings are copies and may be kept, except from Borrow and BorrowKey.
type Value struct {
	// It is three words because Wasm passes each through memory at every call.
	tree *Tree
	// gap is the way from the node to a missing value: one bare key, which spares
	// the commonest miss an allocation, or else a JSON Pointer.
	gap *byte
	// place is the node's position and, for a missing value, what gap is and its length.
	place uint64
}

const (
	gapIsKey       = 1 << 32
	gapIsPointer   = 1 << 33
	gapLengthShift = 34
)

func (v Value) node() uint32 { return uint32(v.place) }

// missing returns the value that gap leads to from v's node.
func (v Value) missing(form uint64, gap string) Value {
	return Value{v.tree, unsafe.StringData(gap), uint64(v.node()) | form | uint64(len(gap))<<gapLengthShift}
}

// Kind returns the value's type.
func (v Value) Kind() Kind {
	if !v.Present() {
		return Missing
	}
	return v.tree.Nodes[v.place].kind()
}

// Present reports whether the document has this value, even as null.
func (v Value) Present() bool { return v.tree != nil && v.place < gapIsKey }

// Exists reports whether the value is present and not null. Kubernetes treats
// a null field as unset.
func (v Value) Exists() bool { return v.Kind() > Null }

// At follows a chain of keys.
func (v Value) At(keys ...string) Value {
	for _, key := range keys {
		v = v.Get(key)
	}
	return v
}

// Index returns an array's element. It walks the array: prefer Items in loops.
func (v Value) Index(index int) Value {
	if v.Kind() == Object {
		return v.missing(gapIsKey, strconv.Itoa(index))
	}
	for i, item := range v.Items() {
		if i == index {
			return item
		}
	}
	return v.Get(strconv.Itoa(index))
}

// First returns a container's first child, or a missing value. With After it
// walks a container without a closure.
func (v Value) First() Value {
	if !v.Present() || v.tree.Nodes[v.place].Size == 1 {
		return Value{}
	}
	return Value{tree: v.tree, place: v.place + 1}
}

// After returns the child of v that follows child, or a missing value.
func (v Value) After(child Value) Value {
	next := child.place + uint64(v.tree.Nodes[child.place].Size)
	if next >= v.place+uint64(v.tree.Nodes[v.place].Size) {
		return Value{}
	}
	return Value{tree: v.tree, place: next}
}

// Len counts an array's elements or an object's members.
func (v Value) Len() int {
	count := 0
	for child := v.First(); child.Present(); child = v.After(child) {
		count++
	}
	return count
}

// Items ranges over an array.
func (v Value) Items() iter.Seq2[int, Value] {
	return func(yield func(int, Value) bool) {
		if v.Kind() != Array {
			return
		}
		for i, item := 0, v.First(); item.Present() && yield(i, item); {
			i, item = i+1, v.After(item)
		}
	}
}

// Members ranges over an object, in document order.
func (v Value) Members() iter.Seq2[string, Value] {
	return func(yield func(string, Value) bool) {
		if v.Kind() != Object {
			return
		}
		for member := v.First(); member.Present() && yield(member.Key(), member); {
			member = v.After(member)
		}
	}
}

// Subtree returns a tree rooted at v, which shares memory with v's own. Paths
// in it are measured from v.
func (v Value) Subtree() (t Tree) {
	t.Narrow(v)
	return t
}

// Narrow makes t the Subtree of v, and returns its root.
func (t *Tree) Narrow(v Value) Value {
	if !v.Present() {
		t.Nodes = nil
		return Value{}
	}
	end := v.place + uint64(v.tree.Nodes[v.place].Size)
	t.Text, t.Nodes = v.tree.Text, v.tree.Nodes[v.place:end:end]
	return Value{tree: t}
}

// Raw returns the value's JSON text, which must not be changed; nil if missing.
func (v Value) Raw() []byte {
	if !v.Present() {
		return nil
	}
	n := &v.tree.Nodes[v.place]
	return v.tree.Text[n.Start:n.End:n.End]
}
