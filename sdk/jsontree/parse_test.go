package jsontree_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	k8sjson "sigs.k8s.io/json"

	"github.com/usher-admission/usher/sdk/jsontree"
)

// generic rebuilds a value through the public API, finding each member by key.
func generic(t *testing.T, v jsontree.Value) any {
	switch v.Kind() {
	case jsontree.True, jsontree.False:
		return v.Bool()
	case jsontree.Number:
		return json.Number(v.Raw())
	case jsontree.String:
		return v.String()
	case jsontree.Array:
		items := []any{}
		for _, item := range v.Items() {
			items = append(items, generic(t, item))
		}
		return items
	case jsontree.Object:
		members := map[string]any{}
		for key := range v.Members() {
			if _, again := members[key]; again {
				t.Fatalf("key %q is still repeated in %s", key, v.Raw())
			}
			members[key] = generic(t, v.Get(key))
		}
		return members
	}
	return nil
}

func FuzzParseAgreesWithTheStandardLibrary(f *testing.F) {
	for _, seed := range []string{
		``, ` `, `null`, `nul`, `true false`, `-`, `-0`, `01`, `1.`, `.5`, `1e`, `1E+9`, `-1.5e-300`, `9223372036854775808`,
		`[]`, `[ ]`, `[,]`, `[1,]`, `[1}`, `{]`, `{}`, `{"a"}`, `{"a":}`, `{"a":1,}`, `{a:1}`, `[[[[]]],{}]`, "\ufeff{}", "[\x001]", "[\x0b1]",
		`{"a":1,"a":2}`, `{"a":{"x":1},"a":{"y":2}}`, `{"a":1,"\u0061":2}`, `{"\/":1,"/":2}`, `{"":1,"":2}`, `{"a":1,"A":2}`,
		`{"\n":1,"\u000a":2}`, `{"x":{"\u0061":1},"y":[{"k":1,"k":2}]}`, "{\"\xff\":1,\"\xfe\":2,\"\ufffd\":3}",
		`"\ud83d\ude00"`, `"\ud83d"`, `"\ude00\ud83d"`, `"\ud83d\u0041"`, `"\u12"`, `"\x"`, `"a\`, "\"a\nb\"", "\"12345678\x7f\xc3\xa9\xc3\"",
		`{"k:{\"name\":\"a\"}":{},"k:{\"name\":\"b\"}":{},"k:{\"name\":\"a\"}":[]}`,
		`{` + strings.Repeat(`"a":0,"b":1,"c":2,`, 20) + `"z":0}`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		root, err := jsontree.Parse(text)
		if valid := json.Valid(text); valid != (err == nil) {
			t.Fatalf("the standard library says valid=%v, but the error is %v", valid, err)
		}
		if err != nil {
			return
		}
		var want any
		decoder := json.NewDecoder(bytes.NewReader(text))
		decoder.UseNumber()
		if err := decoder.Decode(&want); err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(want, generic(t, root)); diff != "" {
			t.Fatal(diff)
		}
		// The text that guests and typed decoders get must mean the same to the API server.
		var received, passedOn any
		if k8sjson.UnmarshalCaseSensitivePreserveInts(text, &received) == nil {
			if err := k8sjson.UnmarshalCaseSensitivePreserveInts(root.Raw(), &passedOn); err != nil || !cmp.Equal(received, passedOn) {
				t.Fatalf("the text became %s (%v)", root.Raw(), err)
			}
		}
	})
}

func TestLimits(t *testing.T) {
	nested := func(depth int) string { return strings.Repeat("[", depth) + strings.Repeat("]", depth) }
	for name, c := range map[string]struct {
		text   string
		limits jsontree.Limits
		want   string
	}{
		"deepest":         {text: nested(10_000)},
		"too deep":        {text: nested(10_001), want: "nested deeper than 10000 levels"},
		"most values":     {text: "[1,2,3]", limits: jsontree.Limits{Values: 4}},
		"too many values": {text: "[1,2,3,4]", limits: jsontree.Limits{Values: 4}, want: "more than 4 values"},
		"cut short":       {text: `{"a":[1`, want: "expected ',' or ']', found the end"},
	} {
		t.Run(name, func(t *testing.T) {
			got := ""
			var syntax *jsontree.SyntaxError
			if errors.As(new(jsontree.Tree).Parse([]byte(c.text), c.limits), &syntax) {
				got = syntax.Cause
			}
			if got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}

func capturedReview(t testing.TB) []byte {
	text, err := os.ReadFile("../../host/testdata/reviews/pods-create-by-controller.json")
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestParsingIntoAUsedTreeDoesNotAllocate(t *testing.T) {
	text, tree := capturedReview(t), new(jsontree.Tree)
	if allocations := testing.AllocsPerRun(10, func() {
		if err := tree.Parse(text, jsontree.Limits{}); err != nil {
			t.Fatal(err)
		}
	}); allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func BenchmarkParse(b *testing.B) {
	text, tree := capturedReview(b), new(jsontree.Tree)
	b.Run("jsontree", func(b *testing.B) {
		b.SetBytes(int64(len(text)))
		for b.Loop() {
			if err := tree.Parse(text, jsontree.Limits{}); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("encoding/json.Valid", func(b *testing.B) {
		b.SetBytes(int64(len(text)))
		for b.Loop() {
			json.Valid(text)
		}
	})
}
