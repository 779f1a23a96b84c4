package sdktest

import (
	"testing"

	"github.com/usher-admission/usher/sdk/abi"
)

// Allocations returns how many heap allocations Mutate and Validate make on a
// case. The SDK makes none when a plugin allows in silence, and a plugin that
// makes none either never waits for its garbage collector. As with
// [testing.AllocsPerRun], the test must not be parallel.
func Allocations(t testing.TB, c Case) int {
	t.Helper()
	request, err := c.request()
	if err != nil {
		t.Fatal(err)
	}
	turn.Lock()
	defer turn.Unlock()
	h, err := newHost(c)
	if err != nil {
		t.Fatal(err)
	}
	return int(testing.AllocsPerRun(100, func() {
		h.guest(abi.Mutate, request, h)
		h.guest(abi.Validate, request, h)
	}))
}
