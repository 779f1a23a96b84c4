// Package podcheck holds the test that the ten pod checks share.
package podcheck

import (
	"os"
	"testing"

	"github.com/usher-admission/usher/sdk/sdktest"
)

// AllowsWithoutAllocating runs the registered plugin on the benchmark's review.
func AllowsWithoutAllocating(t *testing.T, settings string) {
	t.Helper()
	review, err := os.ReadFile("../../../host/testdata/reviews/pods-create-by-controller.json")
	if err != nil {
		t.Fatal(err)
	}
	c := sdktest.Case{Review: review, Settings: settings}
	if result := sdktest.Run(t, c); !result.Matched || !result.Allowed {
		t.Fatalf("matched is %t, with the denials %v", result.Matched, result.Denials)
	}
	if count := sdktest.Allocations(t, c); count != 0 {
		t.Errorf("allowing a pod makes %d allocations, want none", count)
	}
}
