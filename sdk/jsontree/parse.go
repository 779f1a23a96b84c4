package jsontree

import (
	"math"
	"strconv"
)

// Limits bound the work and memory of one parse. Zero means the default.
type Limits struct {
	// Depth is the deepest nesting of arrays and objects.
	Depth int
	// Values is the most values in the document; each costs NodeSize bytes.
	Values int
}

// The default limits. The depth is the API server's. Two 3 MiB objects, the
// most that it sends, cannot hold as many values.
const (
	DefaultDepth  = 10_000
	DefaultValues = 4_000_000
)

// SyntaxError says why and where text could not be parsed.
type SyntaxError struct {
	Offset int
	Cause  string
}

func (e *SyntaxError) Error() string {
	return "invalid JSON at byte " + strconv.Itoa(e.Offset) + ": " + e.Cause
}

// Parse indexes text under the default limits. The value refers to text, which
// must not change while it is in use.
func Parse(text []byte) (Value, error) {
	tree := &Tree{Nodes: make([]Node, 0, min(len(text)/16+4, 1<<16))}
	if err := tree.Parse(text, Limits{}); err != nil {
		return Value{}, err
	}
	return tree.Root(), nil
}

// Parse replaces the tree's content, reusing the memory of its index.
//
// If an object repeats a key, Text becomes a copy that holds only the last of
// each, so that no later reader of the text can see a different value.
func (t *Tree) Parse(text []byte, limits Limits) error {
	if limits.Depth <= 0 {
		limits.Depth = DefaultDepth
	}
	if limits.Values <= 0 {
		limits.Values = DefaultValues
	}
	if uint64(len(text)) >= math.MaxUint32 {
		return &SyntaxError{Cause: "the text is 4 GiB or longer"}
	}
	nodes, repeats, err := index(text, t.Nodes[:0], limits)
	t.Text, t.Nodes = text, nodes
	if err != nil {
		t.Nodes = nodes[:0]
		return err
	}
	if repeats {
		return t.Parse(appendWithoutRepeats(nil, t.Root()), limits)
	}
	return nil
}

// index is the hottest loop in the host, hence one function with no recursion.
// While a container is open, its Size holds the position of its own parent.
func index(text []byte, nodes []Node, limits Limits) (_ []Node, repeats bool, _ error) {
	var (
		pos, depth     int
		parent         uint32
		inObject       bool
		keyStart, meta uint32
		// Position of the latest key that could have been spelt another way.
		lastOddKey uint32
	)
	for {
		pos = skipSpace(text, pos)
		keyStart, meta = 0, 0
		if inObject {
			if pos >= len(text) || text[pos] != '"' {
				return nodes, false, unexpected(text, pos, "a quoted key")
			}
			end, spelling := scanString(text, pos+1)
			if spelling == broken {
				return nodes, false, unexpected(text, end, "a well-formed string")
			}
			if end-pos-2 > maxKeyLen {
				return nodes, false, &SyntaxError{pos, "a key is 16 MiB or longer"}
			}
			keyStart, meta = uint32(pos+1), uint32(end-pos-2)<<keyLenShift
			if spelling != plain {
				meta |= keyEscaped
				if spelling == odd {
					lastOddKey = uint32(len(nodes))
				}
			}
			pos = skipSpace(text, end)
			if pos >= len(text) || text[pos] != ':' {
				return nodes, false, unexpected(text, pos, "':'")
			}
			pos = skipSpace(text, pos+1)
		}
		if pos >= len(text) {
			return nodes, false, unexpected(text, pos, "a value")
		}
		if len(nodes) >= limits.Values {
			return nodes, false, &SyntaxError{pos, "more than " + strconv.Itoa(limits.Values) + " values"}
		}

		// Filling the node in place is much quicker than appending a finished one.
		nodes = append(nodes, Node{})
		node := &nodes[len(nodes)-1]
		node.KeyStart, node.Start = keyStart, uint32(pos)
		switch c := text[pos]; c {
		case '"':
			var spelling spelling
			if pos, spelling = scanString(text, pos+1); spelling == broken {
				return nodes, false, unexpected(text, pos, "a well-formed string")
			} else if spelling != plain {
				meta |= valueEscaped
			}
			meta |= uint32(String)
		case '{', '[':
			if depth >= limits.Depth {
				return nodes, false, &SyntaxError{pos, "nested deeper than " + strconv.Itoa(limits.Depth) + " levels"}
			}
			if c == '{' {
				meta |= uint32(Object)
			} else {
				meta |= uint32(Array)
			}
			pos = skipSpace(text, pos+1)
			if closer := c + 2; pos < len(text) && text[pos] == closer {
				pos++
				break
			}
			node.Size, node.Meta = parent, meta
			parent, inObject = uint32(len(nodes)-1), c == '{'
			depth++
			continue
		default:
			var kind Kind
			if pos, kind = scanLiteral(text, pos); kind == Missing {
				return nodes, false, unexpected(text, pos, "a value")
			}
			meta |= uint32(kind)
		}
		node.End, node.Size, node.Meta = uint32(pos), 1, meta

		// Close containers until one has another item.
		for {
			pos = skipSpace(text, pos)
			if depth == 0 {
				if pos < len(text) {
					return nodes, false, unexpected(text, pos, "the end")
				}
				return nodes, repeats, nil
			}
			if pos < len(text) && text[pos] == ',' {
				pos++
				break
			}
			closer := byte(']')
			if inObject {
				closer = '}'
			}
			if pos >= len(text) || text[pos] != closer {
				return nodes, false, unexpected(text, pos, "',' or '"+string(closer)+"'")
			}
			pos++
			open := &nodes[parent]
			grandparent := open.Size
			open.End, open.Size = uint32(pos), uint32(len(nodes))-parent
			if inObject && open.Size > 2 && !repeats {
				repeats = repeatsKey(text, nodes[parent+1:], lastOddKey > parent)
			}
			parent, inObject = grandparent, nodes[grandparent].kind() == Object
			depth--
		}
	}
}

func unexpected(text []byte, pos int, want string) error {
	found := "the end"
	if pos < len(text) {
		found = strconv.QuoteToASCII(string(text[pos : pos+1]))
	}
	return &SyntaxError{pos, "expected " + want + ", found " + found}
}
