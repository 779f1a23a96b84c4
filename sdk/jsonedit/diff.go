package jsonedit

import "github.com/usher-admission/usher/sdk/jsontree"

// change is one difference between two documents.
type change struct {
	Edit
	// rfcOp and rfcPath say the same in RFC 6902, where indexes shift.
	rfcOp   string
	rfcPath jsontree.Pointer
}

// Diff returns the edits that turn before into after. They touch only what
// differs, and their values share memory with after.
func Diff(before, after jsontree.Value) []Edit {
	var edits []Edit
	for _, c := range diff(nil, "", before, after) {
		edits = append(edits, c.Edit)
	}
	return edits
}

// Patch returns the RFC 6902 patch that turns before into after, or nil if they
// are equal.
func Patch(before, after jsontree.Value) []byte {
	changes := diff(nil, "", before, after)
	if len(changes) == 0 {
		return nil
	}
	out := append(make([]byte, 0, 128*len(changes)), '[')
	for _, c := range changes {
		out = append(append(append(out, `{"op":"`...), c.rfcOp...), `","path":`...)
		out = jsontree.AppendString(out, string(c.rfcPath))
		if c.Op != Remove {
			out = append(append(out, `,"value":`...), c.Value...)
		}
		out = append(out, "},"...)
	}
	out[len(out)-1] = ']'
	return out
}

func diff(changes []change, path jsontree.Pointer, before, after jsontree.Value) []change {
	switch {
	case sameText(before, after):
	case !after.Present():
		changes = append(changes, change{Edit{Op: Remove, Path: path}, "remove", path})
	case !before.Present():
		changes = append(changes, change{Edit{Set, path, after.Raw()}, "add", path})
	case before.Kind() == jsontree.Object && after.Kind() == jsontree.Object:
		for old, current := range jsontree.PairMembers(before, after) {
			if sameText(old, current) {
				continue
			}
			key := current.BorrowKey()
			if !current.Present() {
				key = old.BorrowKey()
			}
			changes = diff(changes, path.Key(key), old, current)
		}
	case before.Kind() == jsontree.Array && after.Kind() == jsontree.Array:
		changes = diffArrays(changes, path, elements(before), elements(after))
	case !jsontree.Equal(before, after):
		changes = append(changes, change{Edit{Set, path, after.Raw()}, "replace", path})
	}
	return changes
}

func sameText(a, b jsontree.Value) bool { return string(a.Raw()) == string(b.Raw()) }

// diffArrays works from the end, so that no change moves a later one's index.
func diffArrays(changes []change, path jsontree.Pointer, before, after []element) []change {
	oldEnd, newEnd := len(before), len(after)
	matches := align(before, after)
	for m := len(matches) - 1; m >= -1; m-- {
		match := pair{-1, -1}
		if m >= 0 {
			match = matches[m]
		}
		// Between two matches, elements pair up by position; the rest come or go.
		paired := min(oldEnd-match.before, newEnd-match.after)
		for i, added := range after[match.after+paired : newEnd] {
			changes = append(changes, change{Edit{Insert, path.Index(oldEnd), added.Raw()}, "add", path.Index(oldEnd + i)})
		}
		for i := oldEnd - 1; i >= max(match.before, 0); i-- {
			var current jsontree.Value
			if offset := i - match.before; offset < paired {
				current = after[match.after+offset].Value
			}
			if !sameText(before[i].Value, current) {
				changes = diff(changes, path.Index(i), before[i].Value, current)
			}
		}
		oldEnd, newEnd = match.before, match.after
	}
	return changes
}
