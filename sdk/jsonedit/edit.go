// Package jsonedit changes JSON documents without decoding them, so that
// unknown fields and large numbers come through untouched.
package jsonedit

import "github.com/usher-admission/usher/sdk/jsontree"

// Op is what an edit does. The names are part of the plugin ABI.
type Op string

const (
	// Set stores a member or replaces an element. Parents that are missing or
	// null become objects. The empty path replaces the whole document.
	Set Op = "set"
	// Remove deletes a member or element. Removing what is not there does nothing.
	Remove Op = "remove"
	// Append adds an element to the array at the path, creating it if need be.
	Append Op = "append"
	// Insert adds an element before the index that the path ends in, which may
	// be the array's length. A missing array is created.
	Insert Op = "insert"
)

// Edit is one change. Edits apply in order, but an array index always means the
// element that had it before the first edit: removing elements 0 and 2 removes
// the first and the third.
type Edit struct {
	Op   Op
	Path jsontree.Pointer
	// Value is JSON text. Remove has none.
	Value []byte
}

// Error says which edit could not be applied, and why.
type Error struct {
	Op    Op
	Path  jsontree.Pointer
	Cause string
}

func (e *Error) Error() string {
	return "edit " + string(e.Op) + " " + string(jsontree.AppendString(nil, string(e.Path))) + ": " + e.Cause
}
