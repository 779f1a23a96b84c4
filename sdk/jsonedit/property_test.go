package jsonedit_test

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"reflect"
	"testing"

	jsonpatch "gopkg.in/evanphx/json-patch.v4"

	"github.com/usher-admission/usher/sdk/jsonedit"
	"github.com/usher-admission/usher/sdk/jsontree"
)

var (
	awkwardKeys = []string{"a", "A", "name", "a/b", "a~b", "a~1b", "0", "-", "", "é\"\\\n<"}
	scalars     = []string{"null", "true", "0", "1", "1.5", "9007199254740992", "9007199254740993", `""`, `"x"`, `"y"`, `"\u2028"`}
)

type generator struct{ *rand.Rand }

func pick[T any](g generator, from []T) T { return from[g.IntN(len(from))] }

func (g generator) value(depth int) string {
	if depth == 0 || g.IntN(3) == 0 {
		return pick(g, scalars)
	} else if g.IntN(2) == 0 {
		return g.object(depth)
	}
	text := ""
	for range g.IntN(7) {
		text += "," + g.value(depth-1)
	}
	return "[" + text[min(1, len(text)):] + "]"
}

// object may repeat a key.
func (g generator) object(depth int) string {
	text := ""
	for range g.IntN(5) {
		text += "," + string(jsontree.AppendString(nil, pick(g, awkwardKeys))) + ":" + g.value(depth-1)
	}
	return "{" + text[min(1, len(text)):] + "}"
}

// edit aims at a random place, which may be missing or of the wrong type.
func (g generator) edit(at jsontree.Value) jsonedit.Edit {
	for first := true; first || g.IntN(3) > 0; first = false {
		if n := at.Len(); n > 0 && g.IntN(5) > 0 {
			child := at.First()
			for range g.IntN(n) {
				child = at.After(child)
			}
			at = child
		} else {
			at = at.Get(pick(g, awkwardKeys))
		}
	}
	op := pick(g, []jsonedit.Op{jsonedit.Set, jsonedit.Remove, jsonedit.Append, jsonedit.Insert})
	return jsonedit.Edit{Op: op, Path: at.Pointer(), Value: []byte(g.value(2))}
}

func exactly(t *testing.T, text []byte) (decoded any) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	if err := decoder.Decode(&decoded); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return decoded
}

func TestTheAPIServersLibraryReachesTheEditedObject(t *testing.T) {
	g := generator{rand.New(rand.NewPCG(1, 2))}
	changed := 0
	for round := range 6000 {
		received := g.object(4)
		before, after := parse(t, received), g.object(4)
		if round%3 != 0 {
			var accepted []jsonedit.Edit
			after = string(before.Raw())
			for range 1 + g.IntN(6) {
				more := append(accepted[:len(accepted):len(accepted)], g.edit(before))
				if text, err := jsonedit.Apply(before, more); err == nil {
					accepted, after = more, string(text)
				}
			}
		}
		want := exactly(t, []byte(after))

		patch, got := jsonedit.Patch(before, parse(t, after)), []byte(received)
		if patch != nil {
			changed++
			decoded, err := jsonpatch.DecodePatch(patch)
			if err == nil {
				got, err = decoded.Apply(got)
			}
			if err != nil {
				t.Fatalf("%s does not apply to %s: %v", patch, received, err)
			}
		}
		if !reflect.DeepEqual(exactly(t, got), want) || (patch != nil) == reflect.DeepEqual(exactly(t, []byte(received)), want) {
			t.Fatalf("patch %s\non %s\ngave %s\nwant %s", patch, received, got, after)
		}

		got, err := jsonedit.Apply(before, jsonedit.Diff(before, parse(t, after)))
		if err != nil || !reflect.DeepEqual(exactly(t, got), want) {
			t.Fatalf("the diff of %s gave %s (%v), want %s", received, got, err, after)
		}
	}
	if changed < 3000 {
		t.Errorf("only %d rounds changed anything", changed)
	}
}
