package jsonedit

import "github.com/usher-admission/usher/sdk/jsontree"

// Beyond this many comparisons, changed elements are paired by position. The
// patch is then longer, but still right.
const alignmentBudget = 1 << 20

// element is an array element with what identifies it: its name, as in most
// Kubernetes lists, or else its whole text.
type element struct {
	jsontree.Value
	identity []byte
}

func elements(array jsontree.Value) []element {
	out := make([]element, 0, array.Len())
	for _, item := range array.Items() {
		identity := item.Raw()
		if name := item.Get("name"); name.Exists() {
			identity = name.Raw()
		}
		out = append(out, element{item, identity})
	}
	return out
}

func (e element) matches(other element) bool { return string(e.identity) == string(other.identity) }

type pair struct{ before, after int }

// align returns, in order, a longest run of elements that both arrays have.
func align(before, after []element) []pair {
	shorter := min(len(before), len(after))
	matches := make([]pair, 0, shorter)
	head, tail := 0, 0
	for ; head < shorter && before[head].matches(after[head]); head++ {
		matches = append(matches, pair{head, head})
	}
	for head+tail < shorter && before[len(before)-1-tail].matches(after[len(after)-1-tail]) {
		tail++
	}
	for _, m := range commonSubsequence(before[head:len(before)-tail], after[head:len(after)-tail]) {
		matches = append(matches, pair{head + m.before, head + m.after})
	}
	for ; tail > 0; tail-- {
		matches = append(matches, pair{len(before) - tail, len(after) - tail})
	}
	return matches
}

func commonSubsequence(before, after []element) []pair {
	if len(before) == 0 || len(after) == 0 || len(before) > alignmentBudget/len(after) {
		return nil
	}
	// longest[i*width+j] is the answer's length for before[i:] and after[j:].
	width := len(after) + 1
	longest := make([]uint16, (len(before)+1)*width)
	for i := len(before) - 1; i >= 0; i-- {
		for j := len(after) - 1; j >= 0; j-- {
			if at := i*width + j; before[i].matches(after[j]) {
				longest[at] = longest[at+width+1] + 1
			} else {
				longest[at] = max(longest[at+width], longest[at+1])
			}
		}
	}
	var matches []pair
	for i, j := 0, 0; i < len(before) && j < len(after); {
		switch at := i*width + j; {
		case before[i].matches(after[j]):
			matches = append(matches, pair{i, j})
			i, j = i+1, j+1
		case longest[at+width] >= longest[at+1]:
			i++
		default:
			j++
		}
	}
	return matches
}
