package jsontree

import (
	"strconv"
	"strings"
)

// String returns a string's value, and "" for any other kind.
func (v Value) String() string { return strings.Clone(v.Borrow()) }

// Borrow is String without the copy. The result changes when the tree's text
// is reused, so it must not outlive the request.
func (v Value) Borrow() string {
	if v.Kind() != String {
		return ""
	}
	n := &v.tree.Nodes[v.place]
	return borrow(v.tree.Text[n.Start+1:n.End-1], n.Meta&valueEscaped != 0)
}

// Is reports whether the value is the string s, without allocating.
func (v Value) Is(s string) bool { return v.Kind() == String && v.Borrow() == s }

// Key returns the key under which an object holds this value.
func (v Value) Key() string { return strings.Clone(v.BorrowKey()) }

// BorrowKey is Key without the copy, under the rule of Borrow.
func (v Value) BorrowKey() string {
	if !v.Present() {
		return ""
	}
	n := &v.tree.Nodes[v.place]
	return borrow(n.rawKey(v.tree.Text), n.Meta&keyEscaped != 0)
}

// Bool reports whether the value is true.
func (v Value) Bool() bool { return v.Kind() == True }

// Int returns an integer's value, or 0. IntOK tells the two apart.
func (v Value) Int() int64 {
	n, _ := v.IntOK()
	return n
}

// IntOK returns the value if it is a whole number that an int64 holds exactly.
func (v Value) IntOK() (int64, bool) {
	if v.Kind() != Number {
		return 0, false
	}
	if n, err := strconv.ParseInt(borrow(v.Raw(), false), 10, 64); err == nil {
		return n, true
	}
	// 1.0 and 1e3 are whole too, as far as a float64 is exact.
	if f, ok := v.floatOK(); ok && f > -exactFloats && f < exactFloats && f == float64(int64(f)) {
		return int64(f), true
	}
	return 0, false
}

// exactFloats is where float64 stops holding every integer.
const exactFloats = 1 << 53

// Float returns a number's nearest float64, or 0.
func (v Value) Float() float64 {
	f, _ := v.floatOK()
	return f
}

func (v Value) floatOK() (float64, bool) {
	if v.Kind() != Number {
		return 0, false
	}
	f, err := strconv.ParseFloat(borrow(v.Raw(), false), 64)
	return f, err == nil
}

// Strings returns an array's elements as strings; nil if there are none.
func (v Value) Strings() []string {
	if v.Kind() != Array || !v.First().Present() {
		return nil
	}
	out := make([]string, 0, v.Len())
	for _, item := range v.Items() {
		out = append(out, item.String())
	}
	return out
}

// StringMap returns an object's members as strings; nil if there are none.
func (v Value) StringMap() map[string]string {
	if v.Kind() != Object || !v.First().Present() {
		return nil
	}
	out := make(map[string]string, v.Len())
	for key, member := range v.Members() {
		out[key] = member.String()
	}
	return out
}
