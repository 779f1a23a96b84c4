package jsonedit

import (
	"errors"
	"strconv"

	"github.com/usher-admission/usher/sdk/jsontree"
)

// Apply returns the text of doc after the edits. If one fails, none applies.
func Apply(doc jsontree.Value, edits []Edit) ([]byte, error) {
	root := &draft{value: doc}
	size := len(doc.Raw())
	for _, edit := range edits {
		if err := root.apply(edit); err != nil {
			return nil, &Error{Op: edit.Op, Path: edit.Path, Cause: err.Error()}
		}
		size += len(edit.Path) + len(edit.Value)
	}
	return root.appendTo(make([]byte, 0, size)), nil
}

func (d *draft) apply(edit Edit) error {
	steps, ok := edit.Path.Steps()
	if !ok {
		return errors.New("the path is not a JSON Pointer")
	}
	if len(steps) > jsontree.DefaultDepth {
		return errors.New("the path is nested too deeply")
	}
	switch edit.Op {
	case Remove:
		return d.remove(steps)
	case Set, Append, Insert:
	default:
		return errors.New("unknown operation; use set, remove, append or insert")
	}
	value, err := jsontree.Parse(edit.Value)
	if err != nil {
		return err
	}
	before := ""
	if edit.Op == Insert {
		if len(steps) == 0 {
			return errors.New("the path must end in an index")
		}
		steps, before = steps[:len(steps)-1], steps[len(steps)-1]
	}
	for _, step := range steps {
		if d, err = d.makeChild(step); err != nil {
			return err
		}
	}
	if edit.Op == Set {
		d.replace(value)
		return nil
	}
	if err := d.openAs(jsontree.Array); err != nil {
		return err
	}
	position := len(d.children)
	if edit.Op == Insert {
		if position, err = parseIndex(before, len(d.children)+1); err != nil {
			return err
		}
	}
	d.insert(position, value.Raw())
	return nil
}

func (d *draft) remove(steps []string) error {
	if len(steps) == 0 {
		return errors.New("the whole object cannot be removed")
	}
	for _, step := range steps {
		if d = d.child(step); d == nil || d.removed {
			return nil
		}
	}
	d.replace(jsontree.Value{})
	d.removed = true
	return nil
}

// makeChild steps down for a write, creating the member if it is missing.
func (d *draft) makeChild(step string) (*draft, error) {
	if d.kind() == jsontree.Array {
		d.open()
		position, err := parseIndex(step, len(d.children))
		if err != nil {
			return nil, err
		}
		if d.children[position].removed {
			return nil, errors.New("element " + step + " was removed by an earlier edit")
		}
		return &d.children[position], nil
	}
	if err := d.openAs(jsontree.Object); err != nil {
		return nil, err
	}
	member := d.child(step)
	if member == nil {
		member = d.addMember(step)
	}
	member.removed = false
	return member, nil
}

func parseIndex(step string, limit int) (int, error) {
	position, err := strconv.Atoi(step)
	if err != nil || position < 0 || strconv.Itoa(position) != step {
		return 0, errors.New(strconv.Quote(step) + " is not an array index")
	}
	if position >= limit {
		return 0, errors.New("index " + step + " is past the end of the array")
	}
	return position, nil
}
