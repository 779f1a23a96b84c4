package jsontree

import "iter"

// Equal reports whether two values mean the same, whatever their spacing,
// escapes and member order. Null does not equal missing.
func Equal(a, b Value) bool {
	if a.Kind() != b.Kind() {
		return false
	}
	if string(a.Raw()) == string(b.Raw()) {
		return true
	}
	switch a.Kind() {
	case String:
		return a.Borrow() == b.Borrow()
	case Number:
		return equalNumbers(a, b)
	case Array:
		x, y := a.First(), b.First()
		for x.Present() && Equal(x, y) {
			x, y = a.After(x), b.After(y)
		}
		return !x.Present() && !y.Present()
	default:
		for x, y := range PairMembers(a, b) {
			if !Equal(x, y) {
				return false
			}
		}
		return true
	}
}

// equalNumbers never rounds: beyond exact floats, only the same text is equal.
func equalNumbers(a, b Value) bool {
	x, xOK := a.floatOK()
	y, yOK := b.floatOK()
	return xOK && yOK && x == y && x > -exactFloats && x < exactFloats
}

// PairMembers ranges over the members of two objects, matched by key, in linear
// time. A member that only one has is paired with a missing value.
func PairMembers(a, b Value) iter.Seq2[Value, Value] {
	return func(yield func(Value, Value) bool) {
		x, y := a.First(), b.First()
		for x.Present() && y.Present() && x.BorrowKey() == y.BorrowKey() {
			if !yield(x, y) {
				return
			}
			x, y = a.After(x), b.After(y)
		}
		unmatched := map[string]Value{}
		for rest := y; rest.Present(); rest = b.After(rest) {
			unmatched[rest.BorrowKey()] = rest
		}
		for ; x.Present(); x = a.After(x) {
			if !yield(x, unmatched[x.BorrowKey()]) {
				return
			}
			delete(unmatched, x.BorrowKey())
		}
		for ; y.Present(); y = b.After(y) {
			if _, alone := unmatched[y.BorrowKey()]; alone && !yield(Value{}, y) {
				return
			}
		}
	}
}
