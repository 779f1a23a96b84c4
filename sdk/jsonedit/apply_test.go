package jsonedit_test

import (
	"strings"
	"testing"

	"github.com/usher-admission/usher/sdk/jsonedit"
	"github.com/usher-admission/usher/sdk/jsontree"
)

func parse(t interface{ Fatal(...any) }, text string) jsontree.Value {
	v, err := jsontree.Parse([]byte(text))
	if err != nil {
		t.Fatal(err, text)
	}
	return v
}

// edits reads lines of the form "op path value".
func edits(lines ...string) []jsonedit.Edit {
	var out []jsonedit.Edit
	for _, line := range lines {
		op, rest, _ := strings.Cut(line, " ")
		path, value, _ := strings.Cut(rest, " ")
		out = append(out, jsonedit.Edit{Op: jsonedit.Op(op), Path: jsontree.Pointer(path), Value: []byte(value)})
	}
	return out
}

func TestApply(t *testing.T) {
	for _, c := range []struct {
		name, doc string
		edits     []jsonedit.Edit
		want      string
	}{
		{"parents are made", `{"a":null}`, edits(`set /a/b/c 1`, `set /x/0 2`), `{"a":{"b":{"c":1}},"x":{"0":2}}`},
		{"untouched text is kept", `{"n":[1.50, 9223372036854775807]}`, edits(`set /a 1`), `{"n":[1.50, 9223372036854775807],"a":1}`},
		{"indexes are the original ones", `{"l":[0,1,2,3]}`, edits(`remove /l/0`, `insert /l/1 "x"`, `remove /l/2`, `set /l/3 9`, `append /l "z"`), `{"l":["x",1,9,"z"]}`},
		{"inserts keep their order", `{}`, edits(`insert /l/0 1`, `insert /l/0 2`), `{"l":[1,2]}`},
		{"removing nothing is nothing", `{"a":1,"l":[]}`, edits(`remove /b/c`, `remove /a/b`, `remove /l/3`), `{"a":1,"l":[]}`},
		{"a removed member starts afresh", `{"a":{"old":1}}`, edits(`remove /a`, `set /a/new 2`), `{"a":{"new":2}}`},
		{"a set value can be edited", `{}`, edits(`set /a {"l":[1]}`, `append /a/l 2`), `{"a":{"l":[1,2]}}`},
		{"the root can be replaced", `{"a":1}`, edits(`set  {"b":2}`), `{"b":2}`},

		{"through a string", `{"a":"s"}`, edits(`set /a/b 1`), `edit set "/a/b": the path needs an object where the document has type string`},
		{"append to an object", `{"a":{}}`, edits(`append /a 1`), `edit append "/a": the path needs an array where the document has type object`},
		{"past the end", `{"l":[0]}`, edits(`set /l/1 1`), `edit set "/l/1": index 1 is past the end of the array`},
		{"not an index", `{"l":[0]}`, edits(`set /l/00 1`), `edit set "/l/00": "00" is not an array index`},
		{"a removed element", `{"l":[{}]}`, edits(`remove /l/0`, `set /l/0/a 1`), `edit set "/l/0/a": element 0 was removed by an earlier edit`},
		{"a bad pointer", `{}`, edits(`set /a~2 1`), `edit set "/a~2": the path is not a JSON Pointer`},
		{"a bad value", `{}`, edits(`set /a 1,"b":2`), `edit set "/a": invalid JSON at byte 1: expected the end, found ","`},
		{"a bad operation", `{}`, edits(`add /a 1`), `edit add "/a": unknown operation; use set, remove, append or insert`},
		{"removing the root", `{}`, edits(`remove`), `edit remove "": the whole object cannot be removed`},
	} {
		t.Run(c.name, func(t *testing.T) {
			text, err := jsonedit.Apply(parse(t, c.doc), c.edits)
			if err != nil {
				text = []byte(err.Error())
			}
			if string(text) != c.want {
				t.Errorf("got  %s\nwant %s", text, c.want)
			}
		})
	}
}

func TestPatchIsMinimal(t *testing.T) {
	for _, c := range []struct{ before, after, want string }{
		{`{"a":1,"b":"\u0041"}`, `{"b":"A","a":1.0}`, ``},
		{`{"n":9007199254740992}`, `{"n":9007199254740993}`, `[{"op":"replace","path":"/n","value":9007199254740993}]`},
		{`{"m":{"a":1}}`, `{"m":{"a":1,"a/b~":2}}`, `[{"op":"add","path":"/m/a~1b~0","value":2}]`},
		{`{"l":[1,2,3]}`, `{"l":[0,1,2,3]}`, `[{"op":"add","path":"/l/0","value":0}]`},
		{`{"l":[{"name":"a"},{"name":"b","x":1}]}`, `{"l":[{"name":"b","x":2}]}`, `[{"op":"replace","path":"/l/1/x","value":2},{"op":"remove","path":"/l/0"}]`},
	} {
		if got := jsonedit.Patch(parse(t, c.before), parse(t, c.after)); string(got) != c.want {
			t.Errorf("%s to %s: got %s", c.before, c.after, got)
		}
	}
}
