package sdk

import (
	"errors"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/usher-admission/usher/sdk/abi"
	"github.com/usher-admission/usher/sdk/internal/absent"
	"github.com/usher-admission/usher/sdk/jsonedit"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// Field is a place in the object, whether or not anything is there yet: a
// [Value], or any view of package k8s.
type Field interface{ Pointer() Pointer }

// Map is a JSON object to write. It holds any values that [Request.Set] takes.
type Map = map[string]any

// List is a JSON array to write. It holds any values that [Request.Set] takes.
type List = []any

// RawJSON is JSON text to write as it is.
type RawJSON string

// Set stores a value in a field, creating the objects above it that are missing
// or null. Only Mutate may edit.
//
// The value is nil, a string, bool, int, int32, int64, float64, []string,
// map[string]string, [Quantity], [RawJSON], [Map], [List], a [Value] or a view
// of one. Anything else fails the request.
//
// Edits apply in order once Mutate returns. An element of an array keeps its
// identity whatever is removed or inserted before it.
func (r *Request) Set(field Field, value any) { r.write(jsonedit.Set, field.Pointer(), value) }

// Default is Set for a field that is missing or null, unless an earlier edit has
// given it a value. Of several defaults for one field, the first therefore counts.
func (r *Request) Default(field Field, value any) {
	if place := field.Pointer(); !r.Object.Find(place).Exists() && !r.supplied(place) {
		r.write(jsonedit.Set, place, value)
	}
}

// supplied reports whether the edits so far leave a value at a place that had none.
func (r *Request) supplied(place Pointer) bool {
	for _, edit := range slices.Backward(r.edits) {
		_, inside := within(edit.Path, place)
		below, above := within(place, edit.Path)
		switch {
		case above && edit.Op == jsonedit.Remove:
			return false
		case above && edit.Op == jsonedit.Set:
			written, _ := jsontree.Parse(edit.Value)
			return written.Find(below).Exists()
		case inside && edit.Op != jsonedit.Remove:
			return true
		}
	}
	return false
}

// within returns the way to place from outer, if place is outer or lies in it.
func within(place, outer Pointer) (Pointer, bool) {
	rest, ok := strings.CutPrefix(string(place), string(outer))
	return Pointer(rest), ok && (rest == "" || rest[0] == '/')
}

// Append adds a value to the end of an array, creating the array if need be.
func (r *Request) Append(array Field, value any) { r.write(jsonedit.Append, array.Pointer(), value) }

// Insert adds a value to an array before the element at index, which may be the
// array's length. It creates the array if need be.
func (r *Request) Insert(array Field, index int, value any) {
	r.write(jsonedit.Insert, array.Pointer().Index(index), value)
}

// Remove deletes a member or an element, if it is there.
func (r *Request) Remove(field Field) {
	r.Edit(jsonedit.Edit{Op: jsonedit.Remove, Path: field.Pointer()})
}

// Edit adds ready-made edits, such as those of [jsonedit.Diff]. A request with
// no object, as a DELETE is, ignores all edits.
func (r *Request) Edit(edits ...jsonedit.Edit) {
	if len(edits) > 0 && r.op != abi.Mutate {
		r.Fail(errors.New("the plugin edited " + quote(string(edits[0].Path)) + " in Validate; only Mutate may edit"))
	}
	for _, edit := range edits {
		// The text goes into the reply as it is, where it must not add members.
		if edit.Op != jsonedit.Remove {
			if _, err := jsontree.Parse(edit.Value); err != nil {
				r.Fail(&jsonedit.Error{Op: edit.Op, Path: edit.Path, Cause: err.Error()})
			}
		}
		if r.Object.Exists() {
			r.spoke, r.edits, r.fitEdits = true, append(r.edits, edit), (*Request).fitToPodUpdate
		}
	}
}

func (r *Request) write(op jsonedit.Op, place Pointer, value any) {
	text, err := appendValue(nil, value)
	if place == "" {
		err = errors.New("the value names no field of the object")
	} else if strings.Contains(string(place), "/"+absent.Element) {
		err = errors.New("the list is missing; use Append to add to it")
	}
	if err != nil {
		r.Fail(&jsonedit.Error{Op: op, Path: place, Cause: err.Error()})
		return
	}
	r.Edit(jsonedit.Edit{Op: op, Path: place, Value: text})
}

func appendValue(out []byte, value any) (_ []byte, err error) {
	switch v := value.(type) {
	case nil:
		return append(out, "null"...), nil
	case string:
		return jsontree.AppendString(out, v), nil
	case bool:
		return strconv.AppendBool(out, v), nil
	case int:
		return strconv.AppendInt(out, int64(v), 10), nil
	case int32:
		return strconv.AppendInt(out, int64(v), 10), nil
	case int64:
		return strconv.AppendInt(out, v, 10), nil
	case float64:
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return nil, errors.New("JSON has no NaN or infinity")
		}
		return strconv.AppendFloat(out, v, 'f', -1, 64), nil
	case Quantity:
		return jsontree.AppendString(out, v.String()), nil
	case RawJSON:
		parsed, err := jsontree.Parse([]byte(v))
		return append(out, parsed.Raw()...), err
	case Value:
		if !v.Present() {
			return append(out, "null"...), nil
		}
		return append(out, v.Raw()...), nil
	case interface{ JSON() Value }:
		return appendValue(out, v.JSON())
	case []string:
		return appendStrings(out, v), nil
	case map[string]string:
		return appendMap(out, v)
	case Map:
		return appendMap(out, v)
	case List:
		out = append(out, '[')
		for _, item := range v {
			if out, err = appendValue(separate(out), item); err != nil {
				return nil, err
			}
		}
		return append(out, ']'), nil
	}
	return nil, errors.New("the value's Go type cannot be written; convert it to string, bool, int64, sdk.Map or sdk.List, or use package typed")
}

// appendMap sorts the keys, so that the same input always gives the same patch.
func appendMap[V any](out []byte, members map[string]V) (_ []byte, err error) {
	out = append(out, '{')
	for _, key := range slices.Sorted(maps.Keys(members)) {
		if out, err = appendValue(appendKey(out, key), members[key]); err != nil {
			return nil, err
		}
	}
	return append(out, '}'), nil
}
