package wasm_test

import (
	"testing"

	"github.com/usher-admission/usher/host/internal/wasm"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newRuntime(t testing.TB, options wasm.Options) *wasm.Runtime {
	t.Helper()
	runtime, err := wasm.NewRuntime(options)
	must(t, err)
	t.Cleanup(func() { must(t, runtime.Close()) })
	return runtime
}
