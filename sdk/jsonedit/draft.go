package jsonedit

import (
	"errors"

	"github.com/usher-admission/usher/sdk/jsontree"
)

// Above this many members, an object is searched through a map.
const fewMembers = 32

// draft is a value being edited. It stays a span of the original text until an
// edit reaches into it, and its elements never move, which is what lets an
// index keep its meaning from one edit to the next.
type draft struct {
	value    jsontree.Value
	key      string
	children []draft
	byKey    map[string]int
	// inserted holds new elements, under the index that they come before.
	inserted map[int][][]byte
	// opened is Array or Object once children stands in for value.
	opened  jsontree.Kind
	removed bool
}

func (d *draft) kind() jsontree.Kind {
	if d.opened != jsontree.Missing {
		return d.opened
	}
	return d.value.Kind()
}

func (d *draft) replace(value jsontree.Value) { *d = draft{key: d.key, value: value} }

func (d *draft) open() {
	if d.opened != jsontree.Missing {
		return
	}
	d.opened = d.value.Kind()
	d.children = make([]draft, 0, d.value.Len()+1)
	for child := d.value.First(); child.Present(); child = d.value.After(child) {
		d.children = append(d.children, draft{value: child, key: child.BorrowKey()})
	}
}

// openAs opens a container of the wanted kind, or makes one in place of nothing.
func (d *draft) openAs(want jsontree.Kind) error {
	switch have := d.kind(); have {
	case want:
		d.open()
	case jsontree.Missing, jsontree.Null:
		d.opened = want
	default:
		return errors.New("the path needs an " + want.String() + " where the document has type " + have.String())
	}
	return nil
}

// child returns an existing member or element, removed or not; else nil.
func (d *draft) child(step string) *draft {
	kind := d.kind()
	if kind != jsontree.Array && kind != jsontree.Object {
		return nil
	}
	d.open()
	if kind == jsontree.Array {
		if position, err := parseIndex(step, len(d.children)); err == nil {
			return &d.children[position]
		}
		return nil
	}
	if len(d.children) <= fewMembers {
		for i := range d.children {
			if d.children[i].key == step {
				return &d.children[i]
			}
		}
		return nil
	}
	if d.byKey == nil {
		d.byKey = make(map[string]int, len(d.children))
	}
	for i := len(d.byKey); i < len(d.children); i++ {
		d.byKey[d.children[i].key] = i
	}
	if position, ok := d.byKey[step]; ok {
		return &d.children[position]
	}
	return nil
}

func (d *draft) addMember(key string) *draft {
	d.children = append(d.children, draft{key: key})
	return &d.children[len(d.children)-1]
}

func (d *draft) insert(before int, value []byte) {
	if d.inserted == nil {
		d.inserted = map[int][][]byte{}
	}
	d.inserted[before] = append(d.inserted[before], value)
}

func (d *draft) appendTo(out []byte) []byte {
	if d.opened == jsontree.Missing {
		return append(out, d.value.Raw()...)
	}
	brackets := "[]"
	if d.opened == jsontree.Object {
		brackets = "{}"
	}
	out = append(out, brackets[0])
	empty := len(out)
	for i := range len(d.children) + 1 {
		for _, value := range d.inserted[i] {
			out = append(append(out, value...), ',')
		}
		if i == len(d.children) || d.children[i].removed {
			continue
		}
		if d.opened == jsontree.Object {
			out = append(jsontree.AppendString(out, d.children[i].key), ':')
		}
		out = append(d.children[i].appendTo(out), ',')
	}
	if len(out) > empty {
		out = out[:len(out)-1]
	}
	return append(out, brackets[1])
}
