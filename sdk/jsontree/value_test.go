package jsontree_test

import (
	"testing"

	"github.com/usher-admission/usher/sdk/jsontree"
)

func parse(t *testing.T, text string) jsontree.Value {
	t.Helper()
	v, err := jsontree.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func TestEveryValueKnowsItsPlace(t *testing.T) {
	root := parse(t, `{"spec":{"list":[{"a":1},{"a/b":{"~":null}}],"0":{}}}`)
	list := root.At("spec", "list")
	tree := list.Subtree()
	for _, c := range []struct {
		value   jsontree.Value
		path    jsontree.Path
		pointer jsontree.Pointer
	}{
		{root, "", ""},
		{list.Index(0).Get("a"), "spec.list[0].a", "/spec/list/0/a"},
		{list.Index(1).At("a/b", "~"), "spec.list[1][a/b].~", "/spec/list/1/a~1b/~0"},
		{root.At("spec", "0"), "spec.0", "/spec/0"},
		{root.Get("x.y"), "[x.y]", "/x.y"},
		{root.At("no", "a/b", "a~1b"), "no[a/b].a~1b", "/no/a~1b/a~01b"},
		{list.Index(7).Get("a"), "spec.list[7].a", "/spec/list/7/a"},
		{tree.Root().Index(0).Get("a"), "[0].a", "/0/a"},
	} {
		if c.value.Path() != c.path || c.value.Pointer() != c.pointer {
			t.Errorf("got %q and %q, want %q and %q", c.value.Path(), c.value.Pointer(), c.path, c.pointer)
		}
	}
	if got := root.Find("/spec/list/1/a~1b/~0"); got.Kind() != jsontree.Null || got.Exists() || !got.Present() {
		t.Errorf("Find gave a %s", got.Kind())
	}
}

func TestStringsOutliveTheText(t *testing.T) {
	text := []byte(`{"key":"value"}`)
	root, err := jsontree.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	member := root.First()
	key, value, path, pointer := member.Key(), member.String(), member.Path(), member.Pointer()
	clear(text)
	if key != "key" || value != "value" || path != "key" || pointer != "/key" {
		t.Errorf("got %q, %q, %q and %q", key, value, path, pointer)
	}
}

func TestIntegersAreExactOrRefused(t *testing.T) {
	for text, want := range map[string]struct {
		n  int64
		ok bool
	}{
		"9223372036854775807": {9223372036854775807, true}, "9007199254740993": {9007199254740993, true},
		"-7": {-7, true}, "1e3": {1000, true}, "2.0": {2, true},
		"9223372036854775808": {}, "9007199254740993.0": {}, "1.5": {}, `"1"`: {}, "1e999": {},
	} {
		if n, ok := parse(t, text).IntOK(); n != want.n || ok != want.ok {
			t.Errorf("%s: got %d, %v", text, n, ok)
		}
	}
}

func TestEqual(t *testing.T) {
	for _, c := range []struct {
		a, b string
		want bool
	}{
		{`{"a":1,"b":[1.0,"\u0041"]}`, `{ "b":[1,"A"], "a":1 }`, true},
		{`9007199254740992`, `9007199254740993`, false},
		{`{"a":null}`, `{}`, false},
		{`{}`, `{"a":null}`, false},
		{`[1,2]`, `[1]`, false},
		{`[1]`, `[1,2]`, false},
		{`true`, `false`, false},
	} {
		if got := jsontree.Equal(parse(t, c.a), parse(t, c.b)); got != c.want {
			t.Errorf("Equal(%s, %s) = %v", c.a, c.b, got)
		}
	}
}
