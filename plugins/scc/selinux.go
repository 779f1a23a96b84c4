package scc

import (
	"slices"
	"strings"
)

// checkSELinux checks a container's own options or, if c is nil, the pod's.
func (r *rules) checkSELinux(found *reasons, options optional[seLinuxOptions], c *container) {
	if !r.seLinux.set || options == r.seLinux {
		return
	}
	path := podContextPath
	if c != nil {
		path = c.contextPath()
	}
	path = path.Key("seLinuxOptions")
	have, want := options.value, r.seLinux.value
	if !options.set {
		found.add(path, "is unset, and must be %s", want.appendJSON(nil))
		return
	}
	if sameLevel(have.Level, want.Level) {
		have.Level = want.Level
	}
	wanted := want.fields()
	for i, field := range have.fields() {
		if field != wanted[i] {
			found.add(path.Key(field.key), "is %s; make it %s, or remove seLinuxOptions", quoteOrUnset(field.value), quoteOrUnset(wanted[i].value))
		}
	}
}

// sameLevel ignores the order of categories. It does not expand ranges such as c0.c5.
func sameLevel(a, b string) bool {
	sensitivityA, categoriesA, okA := strings.Cut(a, ":")
	sensitivityB, categoriesB, okB := strings.Cut(b, ":")
	sorted := func(categories string) []string { return slices.Sorted(strings.SplitSeq(categories, ",")) }
	return a == b || okA && okB && sensitivityA == sensitivityB && slices.Equal(sorted(categoriesA), sorted(categoriesB))
}

func (o seLinuxOptions) fields() [4]textField {
	return [...]textField{{"level", o.Level}, {"role", o.Role}, {"type", o.Type}, {"user", o.User}}
}

func (o seLinuxOptions) appendJSON(out []byte) []byte {
	fields := o.fields()
	return appendTextObject(out, fields[:]...)
}
