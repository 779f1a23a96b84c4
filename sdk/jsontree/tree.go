// Package jsontree reads JSON in place, through a flat index that is built
// once. The host builds the index and every plugin reads the same one, so all
// of them agree with the API server: keys are case-sensitive, the last
// duplicate wins, and numbers keep every digit.
//
// It avoids fmt, reflect and encoding/json, which would double a plugin's size.
package jsontree

// Kind is the type of a JSON value. The numbers are part of the plugin ABI.
type Kind uint8

// The kinds of value. Missing stands for a member or element that is not there.
const (
	Missing Kind = iota
	Null
	False
	True
	Number
	String
	Array
	Object
)

// String names the kind for error messages.
func (k Kind) String() string {
	return [...]string{"missing", "null", "boolean", "boolean", "number", "string", "array", "object"}[k&kindMask]
}

// Node is one entry of the index, laid out as the plugin ABI defines it.
// Nodes are in document order, so a container's first child follows it.
type Node struct {
	// KeyStart is the offset of the member's key, inside its quotes.
	KeyStart uint32
	// Start and End bound the value's text, quotes and brackets included.
	Start, End uint32
	// Size counts this node and all below it: the distance to the next sibling.
	Size uint32
	// Meta holds the kind (bits 0-2), whether the value (bit 3) and the key
	// (bit 4) need unescaping, and the key's length (bits 8-31).
	Meta uint32
}

// NodeSize is the size of a Node in bytes.
const NodeSize = 20

const (
	kindMask     = 7
	valueEscaped = 1 << 3
	keyEscaped   = 1 << 4
	keyLenShift  = 8
	maxKeyLen    = 1<<(32-keyLenShift) - 1
)

func (n *Node) kind() Kind { return Kind(n.Meta & kindMask) }

func (n *Node) rawKey(text []byte) []byte {
	return text[n.KeyStart : n.KeyStart+n.Meta>>keyLenShift]
}

// Tree is JSON text with its index. Nodes[0] is the root, which need not span
// all of Text. A Tree that nobody changes is safe for concurrent use.
type Tree struct {
	Text  []byte
	Nodes []Node
}

// Root returns the value from which paths are measured.
func (t *Tree) Root() Value {
	if len(t.Nodes) == 0 {
		return Value{}
	}
	return Value{tree: t}
}
