package cli

import (
	"context"
	"errors"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/internal/engine"
	"github.com/usher-admission/usher/host/internal/filestate"
	"github.com/usher-admission/usher/host/internal/install"
	"github.com/usher-admission/usher/host/internal/loader"
	"github.com/usher-admission/usher/host/internal/policy"
)

// session is the policies and state of a command that runs once.
type session struct {
	env admission.Environment
	// files is the state, unless that comes from a cluster.
	files *filestate.State
	// cluster is set if it does.
	cluster *clusterView
	// overlay lays a run's own objects over either. It is env.State.
	overlay *filestate.Overlay
	// engine is nil until the policies are loaded.
	engine *engine.Engine
	loader *loader.Loader
}

// openState starts a session, whose env a command may change before it calls
// loadPolicies.
func (a *app) openState(ctx context.Context, flags *sourceFlags) (s *session, err error) {
	s = &session{}
	if !flags.kube.given() {
		s.files, err = a.loadFiles(flags)
		s.env = fileEnvironment(s.files)
	} else if len(flags.state) > 0 {
		err = errStateAndCluster
	} else if s.cluster, err = a.viewCluster(ctx, &flags.kube); err == nil {
		s.env = s.cluster.env
	}
	if err != nil {
		return nil, err
	}
	s.overlay = filestate.NewOverlay(s.env.State)
	s.env.State, s.env.Offline = s.overlay, true
	s.env = a.withAuthorizer(s.env)
	return s, nil
}

var errStateAndCluster = errors.New("state comes from --state or from a cluster, not both")

// loadPolicies gives the session its engine. The caller then closes the session.
func (a *app) loadPolicies(ctx context.Context, s *session, flags *sourceFlags) error {
	options := a.loaderOptions(flags)
	var definitions []*policy.Policy
	var err error
	if s.cluster != nil {
		options.PullSecret = s.cluster.pullSecret
	}
	if len(flags.policies) > 0 {
		definitions, err = policy.ReadFiles(flags.policies)
	} else if s.cluster != nil {
		definitions, err = s.cluster.policies(ctx)
	}
	if err != nil {
		return err
	}
	if len(definitions) == 0 {
		definitions = a.builtinPolicies()
	}
	s.loader = loader.New(options)
	s.engine = engine.New(engine.Config{Env: s.env}, s.loader.LoadAll(ctx, s.env, definitions))
	if err := loader.Errors(s.engine.Policies()); err != nil {
		s.close()
		return err
	}
	return nil
}

func (s *session) close() {
	if s.engine != nil {
		loader.Close(s.engine.Policies())
		_ = s.loader.Close()
		s.engine = nil
	}
}

func (a *app) loaderOptions(flags *sourceFlags) loader.Options {
	return loader.Options{
		Catalog: a.catalog, PluginDir: flags.pluginDir, CacheDir: flags.cache(), Logger: a.logger,
		Limits: loader.Limits{ModuleBytes: int(flags.limits.module), ReplyBytes: int(flags.limits.reply), LogBytes: int(flags.limits.log)},
	}
}

func fileEnvironment(state admission.State) admission.Environment {
	return admission.Environment{State: state, FileState: true, Namespace: install.DefaultNamespace}
}

func (a *app) withAuthorizer(env admission.Environment) admission.Environment {
	env.Logger = a.logger
	env.Authorizer = a.catalog.NewAuthorizer(env)
	return env
}
