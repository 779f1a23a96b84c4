package conformance_test

import (
	"testing"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/internal/policy"
	"github.com/usher-admission/usher/host/internal/testguest"
	"github.com/usher-admission/usher/host/internal/wasm"
)

func TestWasm(t *testing.T) {
	runtime, err := wasm.NewRuntime(wasm.Options{})
	must(t, err)
	t.Cleanup(func() { must(t, runtime.Close()) })
	conform(t, wasmBuild(t, runtime, policy.DefaultMemory))

	// Left to itself, Go would add 4 MB of garbage to the 3 MiB that it starts with.
	t.Run("garbage does not pile up", func(t *testing.T) {
		plugin, err := wasmBuild(t, runtime, 5<<20)(settings)
		must(t, err)
		request := testCase{scenario: "litter"}.request(t)
		for i := range 1000 {
			if got := plugin.admit(request); got.Fault != "" {
				t.Fatalf("call %d: %s", i, got.Fault)
			}
		}
	})
}

func wasmBuild(t *testing.T, runtime *wasm.Runtime, memory int64) build {
	code := testguest.Code(t, "./plugin")
	return hosted(t, func(config admission.Config) (admission.Module, error) {
		return runtime.Load(t.Context(), code, wasm.Settings{Config: config, Timeout: patience, Memory: memory})
	})
}
