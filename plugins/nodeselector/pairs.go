package nodeselector

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/util/validation"
)

// pair is a label that a node must have.
type pair struct{ key, value string }

func (p pair) String() string { return p.key + "=" + p.value }

// pairs are sorted by key. An allow list may hold a key more than once.
type pairs []pair

func (ps pairs) String() string {
	texts := make([]string, len(ps))
	for i, p := range ps {
		texts[i] = p.String()
	}
	return strings.Join(texts, ",")
}

// parsePairs reads "key=value,key=value". There is no other operator.
func parsePairs(text string) (pairs, error) {
	if strings.TrimSpace(text) == "" {
		return nil, nil
	}
	var parsed pairs
	for term := range strings.SplitSeq(text, ",") {
		key, value, hasEquals := strings.Cut(term, "=")
		p := pair{strings.TrimSpace(key), strings.TrimSpace(value)}
		if !hasEquals || len(validation.IsQualifiedName(p.key)) > 0 || len(validation.IsValidLabelValue(p.value)) > 0 {
			return nil, fmt.Errorf("%.80q is not a label of the form key=value", strings.TrimSpace(term))
		}
		parsed = append(parsed, p)
	}
	slices.SortStableFunc(parsed, func(a, b pair) int { return cmp.Compare(a.key, b.key) })
	return parsed, nil
}

// lastOfEach keeps one value a key, as Kubernetes does when it reads a selector.
func (ps pairs) lastOfEach() pairs {
	var kept pairs
	for i, p := range ps {
		if i+1 == len(ps) || ps[i+1].key != p.key {
			kept = append(kept, p)
		}
	}
	return kept
}
