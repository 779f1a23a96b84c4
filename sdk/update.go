package sdk

import (
	"github.com/usher-admission/usher/sdk/jsonedit"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// Old returns what OldObject has at a field's place. Elements of arrays are
// matched by position.
func (r *Request) Old(field Field) Value { return r.OldObject.Find(field.Pointer()) }

// Changed reports whether the request sets, alters or removes a field. On
// CREATE that is every field that exists.
func (r *Request) Changed(field Field) bool { return r.changedAt(field.Pointer()) }

func (r *Request) changedAt(place Pointer) bool {
	return !same(r.OldObject.Find(place), r.Object.Find(place))
}

// same is equality as Kubernetes sees it, where null means unset.
func same(a, b Value) bool { return !a.Exists() && !b.Exists() || jsontree.Equal(a, b) }

// Housekeeping reports whether the request is an update that changes nothing
// but the status, finalizers, owner references and the metadata that the API
// server maintains. Labels and annotations are not housekeeping.
func (r *Request) Housekeeping() bool {
	return r.Object.Exists() && r.OldObject.Exists() &&
		sameExcept(r.OldObject, r.Object, "metadata", "status") &&
		sameExcept(r.OldObject.Get("metadata"), r.Object.Get("metadata"),
			"finalizers", "ownerReferences", "managedFields", "resourceVersion", "generation",
			"deletionTimestamp", "deletionGracePeriodSeconds")
}

func sameExcept(a, b Value, ignored ...string) bool {
members:
	for x, y := range jsontree.PairMembers(a, b) {
		for _, key := range ignored {
			if x.BorrowKey() == key || y.BorrowKey() == key {
				continue members
			}
		}
		if !same(x, y) {
			return false
		}
	}
	return true
}

// fitToPodUpdate drops the edits that an update of a pod cannot or should not
// carry. It needs no list of mutable fields: what the request changes is
// mutable, or the API server refuses it anyway. That also keeps an update of a
// label from rewriting an image, which would restart a running container.
func (r *Request) fitToPodUpdate() {
	// One edit may span mutable and immutable fields, so split them up first.
	text, err := jsonedit.Apply(r.Object, r.edits)
	if err != nil {
		return // the host reports the bad edit
	}
	edited, err := jsontree.Parse(text)
	if err != nil {
		return
	}
	r.edits = r.edits[:0]
	var dropped Pointer
	for _, edit := range jsonedit.Diff(r.Object, edited) {
		if r.podUpdateMayEdit(edit.Path) {
			r.edits = append(r.edits, edit)
		} else {
			dropped = edit.Path
		}
	}
	if dropped != "" {
		r.Log(LogDebug, "dropped edits to what this update of the pod does not change, such as "+string(dropped))
	}
}

func (r *Request) podUpdateMayEdit(place Pointer) bool {
	steps, _ := place.Steps()
	if len(steps) > 0 && steps[0] == "metadata" {
		return r.SubResource() == "" // a subresource discards changes to metadata
	}
	if len(steps) < 2 || steps[0] != "spec" {
		return false
	}
	// depth is how many steps name the smallest part that changes as a whole.
	depth := 2
	switch steps[1] {
	case "containers", "initContainers":
		depth = 4
	case "ephemeralContainers":
		depth = 3
	}
	if len(steps) < depth {
		return false
	}
	var part Pointer
	for _, step := range steps[:depth] {
		part = part.Key(step)
	}
	return r.changedAt(part)
}
