package cli

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/internal/filestate"
	"github.com/usher-admission/usher/host/internal/loader"
)

// fileBackend serves policies and state from files, and follows their changes.
func (a *app) fileBackend(flags *sourceFlags) (*backend, error) {
	stamp := func() string { return loader.Stamp(flags.state...) }
	state := &reloadedState{}
	reload := func() (seen string, err error) {
		seen = stamp()
		files, err := a.loadFiles(flags)
		if err == nil {
			state.current.Store(files)
		}
		return seen, err
	}
	seen, err := reload()
	if err != nil {
		return nil, err
	}

	var policyFiles *loader.FileSet
	return &backend{
		env: a.withAuthorizer(fileEnvironment(state)),
		start: func(ctx context.Context, h *serving) error {
			if len(flags.policies) > 0 {
				policyFiles = h.fileSet(flags.policies)
				return policyFiles.Load(ctx)
			}
			h.engine.Swap(h.loader.LoadAll(ctx, h.env, a.builtinPolicies()))
			return loader.Errors(h.engine.Policies())
		},
		run: func(ctx context.Context, h *serving) error {
			var watching sync.WaitGroup
			if policyFiles != nil {
				watching.Go(func() { policyFiles.Watch(ctx, func(err error) { h.reloaded("policies", err) }) })
			}
			for len(flags.state) > 0 && loader.AwaitChange(ctx, seen, stamp) {
				seen, err = reload()
				h.reloaded("state", err)
			}
			<-ctx.Done()
			watching.Wait()
			loader.Close(h.engine.Policies())
			return nil
		},
	}, nil
}

// reloadedState is file state that can be replaced whole.
type reloadedState struct {
	current atomic.Pointer[filestate.State]
}

func (r *reloadedState) Get(ctx context.Context, kind admission.Kind, namespace, name string) (*admission.Object, error) {
	return r.current.Load().Get(ctx, kind, namespace, name)
}

func (r *reloadedState) List(ctx context.Context, kind admission.Kind, namespace string) (*admission.List, error) {
	return r.current.Load().List(ctx, kind, namespace)
}

func (r *reloadedState) Live() admission.State { return r }
