package engine_test

import (
	"context"
	"testing"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/internal/enginetest"
)

func TestOpenMutatorsSeeWhatClosedOnesAdd(t *testing.T) {
	defaulter := enginetest.Func(func(_ context.Context, req *admission.Request, resp *admission.Response) error {
		for _, container := range req.Object.At("spec", "containers").Items() {
			if !container.Get("workingDir").Exists() {
				resp.SetString(container.Get("workingDir").Pointer(), "/")
			}
		}
		return nil
	})
	injector := enginetest.Func(func(ctx context.Context, req *admission.Request, resp *admission.Response) error {
		if req.Object.Find("/spec/containers/1").Exists() {
			return nil
		}
		return editor(`set /spec/containers [{"name":"app","workingDir":"/"},{"name":"proxy"}]`)(ctx, req, resp)
	})
	e := newEngine(t,
		enginetest.Policy(t, "defaulter", "phase: Mutate, failurePolicy: Ignore, "+podRules, defaulter),
		enginetest.Policy(t, "injector", "phase: Mutate, "+podRules, injector))

	req := pod(t, `"metadata":{"name":"p"},"spec":{"containers":[{"name":"app"}]}`)
	verdict := e.Review(t.Context(), req)
	expect(t, "the sidecar's default", stored(t, req, verdict).Find("/spec/containers/1/workingDir").String(), "/")
	expect(t, "outcomes", ran(verdict), "defaulter injector")
}
