package jsontree

import (
	"iter"
	"strconv"
)

// Value is a place in a JSON document. Reading one that is missing, or of
// another kind, gives the zero value, so lookups chain without checks. A
// missing value still knows its path, and can be denied or set.
//
// A Value lives as long as its tree's text: in a plugin, for one request.
// Strings are copies and may be kept, except from Borrow and BorrowKey.
type Value struct {
	tree *Tree
	// gap is the way from node to a missing value: one bare key while gapDepth
	// is 1, which spares the commonest miss an allocation, then a JSON Pointer.
	gap      string
	node     uint32
	gapDepth uint32
}

// Kind returns the value's type.
func (v Value) Kind() Kind {
	if !v.Present() {
		return Missing
	}
	return v.tree.Nodes[v.node].kind()
}

// Present reports whether the document has this value, even as null.
func (v Value) Present() bool { return v.tree != nil && v.gapDepth == 0 }

// Exists reports whether the value is present and not null. Kubernetes treats
// a null field as unset.
func (v Value) Exists() bool { return v.Kind() > Null }

// Get returns an object's member.
func (v Value) Get(key string) Value {
	if v.Kind() == Object {
		nodes, text := v.tree.Nodes, v.tree.Text
		for i, end := v.node+1, v.node+nodes[v.node].Size; i < end; {
			n := &nodes[i]
			if n.Meta&keyEscaped != 0 {
				if string(unescape(n.rawKey(text))) == key {
					return Value{tree: v.tree, node: i}
				}
			} else if int(n.Meta>>keyLenShift) == len(key) && string(n.rawKey(text)) == key {
				return Value{tree: v.tree, node: i}
			}
			i += n.Size
		}
	}
	if v.gapDepth == 0 {
		return Value{tree: v.tree, node: v.node, gap: key, gapDepth: 1}
	}
	return Value{tree: v.tree, node: v.node, gap: v.gapPointer().Key(key).String(), gapDepth: v.gapDepth + 1}
}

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
		return Value{tree: v.tree, node: v.node, gap: strconv.Itoa(index), gapDepth: 1}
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
	if !v.Present() || v.tree.Nodes[v.node].Size == 1 {
		return Value{}
	}
	return Value{tree: v.tree, node: v.node + 1}
}

// After returns the child of v that follows child, or a missing value.
func (v Value) After(child Value) Value {
	nodes := v.tree.Nodes
	next := child.node + nodes[child.node].Size
	if next >= v.node+nodes[v.node].Size {
		return Value{}
	}
	return Value{tree: v.tree, node: next}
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
func (v Value) Subtree() Tree {
	if !v.Present() {
		return Tree{}
	}
	nodes := v.tree.Nodes[v.node:]
	size := nodes[0].Size
	return Tree{Text: v.tree.Text, Nodes: nodes[:size:size]}
}

// Raw returns the value's JSON text, which must not be changed; nil if missing.
func (v Value) Raw() []byte {
	if !v.Present() {
		return nil
	}
	n := &v.tree.Nodes[v.node]
	return v.tree.Text[n.Start:n.End:n.End]
}
