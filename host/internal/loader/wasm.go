package loader

import (
	"context"
	"errors"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/internal/policy"
)

type sharedRuntime struct{}

// Close frees the loader.
func (l *Loader) Close() error { return nil }

func (l *Loader) wasm(context.Context, []byte, *policy.Spec, admission.Config) (admission.Module, error) {
	return nil, errors.New("this build has no Wasm runtime")
}
