package idrange

import (
	"fmt"
	"strings"
	"testing"
)

var blockTexts = map[string]string{
	"1000/10":      "1000 1009",
	"5-5":          "5 5",
	"0-4294967295": "0 4294967295",
	"4294967295/1": "4294967295 4294967295",
	"4294967295/2": "it runs past 4294967295",
	"4294967296/1": `its start, "4294967296", is not a number`,
	"5/0":          "its size is 0",
	"6-5":          "it ends before it starts",
	"1/2,3/4":      `its size, "2,3/4", is not a number`,
	"1-2 ":         `its end, "2 ", is not a number`,
	"1-2/3":        `its start, "1-2", is not a number`,
	"+1/2":         `its start, "+1", is not a number`,
	"7":            "write START/SIZE or START-END",
	"":             "write START/SIZE or START-END",
}

func TestParse(t *testing.T) {
	for text, want := range blockTexts {
		block, err := Parse(text)
		if err == nil && fmt.Sprint(block.First, block.Last) != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%q) = %v, %v; want %s", text, block, err, want)
		}
	}
	if blocks, err := ParseList("1/2,7-9, 20/1"); err != nil || fmt.Sprint(blocks) != "[1/2 7/3 20/1]" {
		t.Errorf("ParseList = %v, %v", blocks, err)
	}
	if _, err := ParseList("1/2,"); err == nil {
		t.Error("an empty block was accepted")
	}
}

func FuzzParse(f *testing.F) {
	for text := range blockTexts {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		block, err := Parse(text)
		if err != nil {
			return
		}
		if again, err := Parse(block.String()); block.Last < block.First || err != nil || again != block {
			t.Errorf("%q became %v, and then %v, %v", text, block, again, err)
		}
	})
}

func TestPool(t *testing.T) {
	for index, want := range map[int]string{
		0: "1000000000/10000 s0:c1,c0", 1: "1000010000/10000 s0:c3,c2", 2: "1000020000/10000 s0:c5,c0",
		65: "1000650000/10000 s0:c26,c0", PoolSize - 1: "1999990000/10000 s0:c1000,c495",
	} {
		annotations := Annotations(index)
		if got := annotations[UIDAnnotation] + " " + annotations[MCSAnnotation]; got != want || annotations[GroupsAnnotation] != annotations[UIDAnnotation] {
			t.Errorf("block %d has %v, want %s", index, annotations, want)
		}
		block, _ := Parse(annotations[UIDAnnotation])
		if got, ok := Index(block); !ok || got != index {
			t.Errorf("Index(%v) = %d, %t", block, got, ok)
		}
	}
	for _, text := range []string{"999990000/10000", "2000000000/10000", "1000000001/10000", "1000000000/9999"} {
		block, _ := Parse(text)
		if _, ok := Index(block); ok {
			t.Errorf("%s is in the pool", text)
		}
	}
}

// People's test suites hold the IDs that follow from this.
func TestIndexForNameNeverChanges(t *testing.T) {
	if got := IndexForName("default"); got != 66782 {
		t.Errorf("got %d", got)
	}
}
