package jsontree

import (
	"runtime"
	"unsafe"
)

// Get returns an object's member.
//
// It is most of a plugin's time, so it is written for Go's Wasm output: short,
// and with no call on the way to a plain key.
func (v Value) Get(key string) Value {
	if v.place >= gapIsKey {
		return v.missing(gapIsPointer, v.gapPointer().Key(key).String())
	}
	if v.tree != nil && v.tree.Nodes[v.place].kind() == Object {
		nodes := v.tree.Nodes[:v.place+uint64(v.tree.Nodes[v.place].Size)]
		end, length := uint64(len(nodes)), uint64(len(key))
		for i := v.place + 1; i < end; i += uint64(nodes[i].Size) {
			// Four members a turn, since a turn costs more than a member.
			if nodes[i].lacksKeyOf(length) {
				if i += uint64(nodes[i].Size); i < end && nodes[i].lacksKeyOf(length) {
					if i += uint64(nodes[i].Size); i < end && nodes[i].lacksKeyOf(length) {
						if i += uint64(nodes[i].Size); i < end && nodes[i].lacksKeyOf(length) {
							continue
						}
					}
				}
				if i >= end {
					break
				}
			}
			var same bool
			switch n := &nodes[i]; {
			case n.Meta&keyEscaped != 0:
				same = string(unescape(n.rawKey(v.tree.Text))) == key
			case runtime.GOARCH == "wasm" && length-4 <= 12:
				same = sameShortText(unsafe.Pointer(&v.tree.Text[n.KeyStart]), unsafe.Pointer(unsafe.StringData(key)), length)
			default:
				same = string(n.rawKey(v.tree.Text)) == key
			}
			if same {
				return Value{tree: v.tree, place: i}
			}
		}
	}
	return v.missing(gapIsKey, key)
}

// lacksKeyOf reports whether the node's key surely has another length.
func (n *Node) lacksKeyOf(length uint64) bool {
	meta := uint64(n.Meta)
	return (meta>>keyLenShift^length)*(^meta&keyEscaped) != 0
}

// sameShortText compares 4 to 16 bytes as two words that may overlap. In Wasm,
// which allows unaligned loads, == is a call that goes byte by byte.
func sameShortText(a, b unsafe.Pointer, length uint64) bool {
	if length < 8 {
		return *(*uint32)(a) == *(*uint32)(b) && *(*uint32)(unsafe.Add(a, length-4)) == *(*uint32)(unsafe.Add(b, length-4))
	}
	return *(*uint64)(a) == *(*uint64)(b) && *(*uint64)(unsafe.Add(a, length-8)) == *(*uint64)(unsafe.Add(b, length-8))
}
