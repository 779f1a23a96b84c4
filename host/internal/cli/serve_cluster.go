package cli

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/internal/cluster"
	"github.com/usher-admission/usher/host/internal/cluster/livestate"
	"github.com/usher-admission/usher/host/internal/engine"
	"github.com/usher-admission/usher/host/internal/install"
	"github.com/usher-admission/usher/host/internal/loader"
	"github.com/usher-admission/usher/host/internal/policy"
)

// clusterBackend serves a cluster's state. Only a process that has the installed
// service account, and no --policies, is a replica and writes to the cluster. So
// a server on a laptop can never take over an installation by accident.
func (a *app) clusterBackend(ctx context.Context, flags *serveFlags) (*backend, error) {
	client, identity, err := flags.sources.kube.connect(ctx)
	if err != nil {
		return nil, err
	}
	namespace, installed := install.NamespaceOf(identity)
	if !installed {
		namespace = cluster.InstalledNamespace(ctx, client)
	}
	// Each cache stops with the last policy that holds it, which is after the drain.
	state := livestate.New(context.WithoutCancel(ctx), client, identity)
	b := &backend{
		env:        a.withAuthorizer(admission.Environment{State: state, Namespace: namespace, Identity: install.Identity(namespace)}),
		pullSecret: cluster.PullSecrets(client, namespace),
	}
	if len(flags.sources.policies) > 0 {
		serveFilesWithLiveState(b, state, flags.sources.policies)
		return b, nil
	}

	config := a.clusterConfig(b, cluster.Config{Client: client, State: state})
	if !installed {
		a.logger.Info("following the cluster's policies and writing nothing: this is not usher's service account", "user", identity)
		b.run = func(ctx context.Context, h *serving) error { return cluster.Follow(ctx, config(h)) }
		return b, nil
	}
	replica, err := cluster.Join(ctx, client, namespace, flags.sources.kube.inCluster)
	if err != nil {
		return nil, err
	}
	keepCertificate := func(context.Context) {}
	if flags.certDir == "" {
		keeper, err := replica.SharedCertificate(ctx, flags.certHosts, a.logger)
		if err != nil {
			return nil, err
		}
		b.certificate, keepCertificate = keeper, keeper.Run
	}
	b.run = func(ctx context.Context, h *serving) error {
		go keepCertificate(ctx)
		return replica.Run(ctx, config(h), h.certs.CABundle)
	}
	return b, nil
}

// clusterConfig has b take its policies from resources, which load once the
// server is up. It returns how to complete config then.
func (a *app) clusterConfig(b *backend, config cluster.Config) func(*serving) cluster.Config {
	var ready atomic.Bool
	b.start = func(context.Context, *serving) error { return nil }
	b.ready = func() error {
		if !ready.Load() {
			return errors.New("loading the cluster's policies and the state that they read")
		}
		return nil
	}
	return func(h *serving) cluster.Config {
		config.Catalog, config.Engine, config.Logger, config.Loaded = a.catalog, h.engine, a.logger, h.metrics.Reloaded
		config.Load = func(ctx context.Context, definition *policy.Policy) *engine.Policy {
			return h.loader.Load(ctx, h.env, definition)
		}
		config.Ready = func() {
			ready.Store(true)
			a.logger.Info("ready", "policies", len(h.engine.Policies()))
		}
		return config
	}
}

func serveFilesWithLiveState(b *backend, state *livestate.State, paths []string) {
	var files *loader.FileSet
	var holds []*livestate.Hold
	var unreadable error
	prepare := func(ctx context.Context, policies []*engine.Policy) {
		ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
		defer cancel()
		old, errs := holds, make([]error, len(policies))
		holds = make([]*livestate.Hold, len(policies))
		var filling sync.WaitGroup
		for i, p := range policies {
			holds[i] = state.Hold(p.Reads)
			filling.Go(func() {
				if err := holds[i].Await(ctx); err != nil {
					errs[i] = fmt.Errorf("policy %q: %w", p.Name, err)
				}
			})
		}
		filling.Wait()
		unreadable = errors.Join(errs...)
		for _, hold := range old { // Requests in flight read live from here on.
			hold.Release()
		}
	}
	b.start = func(ctx context.Context, h *serving) error {
		files = h.fileSet(paths)
		files.Prepare = prepare
		err := files.Load(ctx)
		return errors.Join(err, unreadable)
	}
	b.run = func(ctx context.Context, h *serving) error {
		files.Watch(ctx, func(err error) {
			h.reloaded("policies", err)
			if unreadable != nil {
				h.logger.Error("a policy will fault on each lookup of a kind until that can be read", "error", unreadable)
			}
		})
		loader.Close(h.engine.Policies())
		return nil
	}
}
