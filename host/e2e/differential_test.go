package e2e

import (
	"encoding/json"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/usher-admission/usher/host/e2e/harness"
)

// dice makes the random cases of a differential test. USHER_SEED picks other ones.
type dice struct{ *rand.Rand }

func newDice(t *testing.T) dice {
	seed := uint64(1)
	if text := os.Getenv("USHER_SEED"); text != "" {
		seed = harness.Must(strconv.ParseUint(text, 10, 64))(t)
	}
	return dice{rand.New(rand.NewPCG(seed, 0))}
}

func (d dice) oneIn(n int) bool { return d.IntN(n) == 0 }

func oneOf[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }

// someOf returns from one to most different choices.
func someOf[T any](d dice, most int, choices ...T) []T {
	var chosen []T
	for _, i := range d.Perm(len(choices))[:1+d.IntN(most)] {
		chosen = append(chosen, choices[i])
	}
	return chosen
}

// jsonDocuments writes objects as one manifest.
func jsonDocuments[T any](t *testing.T, objects ...T) string {
	var text strings.Builder
	for _, object := range objects {
		text.WriteString("---\n" + string(harness.Must(json.Marshal(object))(t)) + "\n")
	}
	return text.String()
}

// jsonAnswer runs a command that may answer no, and decodes what it prints.
func jsonAnswer[T any](t *testing.T, args ...string) (answer T) {
	t.Helper()
	result := harness.Run(t, append(args, "-o", "json")...)
	if result.Code > 1 {
		t.Fatalf("usher %s exited with %d:\n%s", strings.Join(args, " "), result.Code, result.Stderr)
	}
	harness.Check(t, json.Unmarshal([]byte(result.Stdout), &answer))
	return answer
}

// tally counts yes and no, since cases that all go one way would show little.
type tally map[bool]int

func (c tally) requireBoth(t *testing.T) {
	t.Helper()
	t.Logf("%d yes, %d no", c[true], c[false])
	if least := (c[true] + c[false]) / 20; c[true] <= least || c[false] <= least {
		t.Error("the cases are too one-sided")
	}
}
