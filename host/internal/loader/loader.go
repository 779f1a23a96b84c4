// Package loader turns policy definitions into running modules.
package loader

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/internal/engine"
	"github.com/usher-admission/usher/host/internal/kinds"
	"github.com/usher-admission/usher/host/internal/manifest"
	"github.com/usher-admission/usher/host/internal/match"
	"github.com/usher-admission/usher/host/internal/policy"
)

// Limits bound every module. Zero means the default.
type Limits struct{ ModuleBytes, ReplyBytes, LogBytes int }

// Options configure a Loader.
type Options struct {
	Catalog admission.Catalog
	// PluginDir holds the only files that a custom resource may name.
	PluginDir string
	// CacheDir keeps compiled code and pulled modules. Empty means no cache.
	CacheDir string
	Limits   Limits
	// PullSecret returns a Secret's .dockerconfigjson. It is nil without a cluster.
	PullSecret func(ctx context.Context, name string) ([]byte, error)
	Logger     *slog.Logger
}

// Loader is safe for concurrent use. Modules that it loads share compiled code.
type Loader struct {
	options Options
	shared  sharedRuntime
}

// New returns a loader.
func New(options Options) *Loader {
	if options.Limits.ModuleBytes == 0 {
		options.Limits.ModuleBytes = policy.DefaultModuleBytes
	}
	return &Loader{options: options}
}

// Load always returns a policy: if it cannot run, its Err says why. The caller
// closes it once the engine has let go of it.
func (l *Loader) Load(ctx context.Context, env admission.Environment, definition *policy.Policy) *engine.Policy {
	module, err := l.module(ctx, env, definition)
	if err != nil {
		return engine.NewPolicy(definition, nil, err)
	}
	warnOfMissingGrants(env, definition, module.Describe())
	p := engine.NewPolicy(definition, module, nil)
	// It is no error, since a newer Kubernetes may have the resource.
	for _, rule := range p.Rules {
		if err := kinds.CheckRule(rule); err != nil {
			env.Logger.Warn("a rule names what no request will", "policy", p.Name, "cause", err)
		}
	}
	if p.CanI {
		p.Reads = append(p.Reads, l.options.Catalog.AuthorizerReads...)
	}
	return p
}

// LoadAll loads policies side by side, and returns them in the same order.
func (l *Loader) LoadAll(ctx context.Context, env admission.Environment, definitions []*policy.Policy) []*engine.Policy {
	policies := make([]*engine.Policy, len(definitions))
	var loading errgroup.Group
	// Compiling takes a core and tens of megabytes; pulls and processes mostly wait.
	loading.SetLimit(runtime.GOMAXPROCS(0) + 1)
	for i, definition := range definitions {
		loading.Go(func() error {
			policies[i] = l.Load(ctx, env, definition)
			return nil
		})
	}
	_ = loading.Wait()
	return policies
}

// Close closes policies.
func Close(policies []*engine.Policy) {
	for _, p := range policies {
		p.Close()
	}
}

// Errors names every policy that cannot run, with its file, line and field.
func Errors(policies []*engine.Policy) error {
	var errs []error
	for _, p := range policies {
		if p.Err != nil {
			errs = append(errs, locate(p))
		}
	}
	return manifest.Join(errs...)
}

func locate(p *engine.Policy) error {
	origin := p.Definition.Origin
	if origin.File == "" {
		return fmt.Errorf("policy %q: %w", p.Name, p.Err)
	}
	var blamed *match.FieldError
	if errors.As(p.Err, &blamed) && origin.LineOf != nil {
		origin.Line = origin.LineOf(blamed.Field)
	}
	return fmt.Errorf("%s:%d: policy %q: %w", origin.File, origin.Line, p.Name, p.Err)
}

// blame ties an error to a field. A module that rejects its settings says so in
// the first word of its error.
func blame(field string, err error) error {
	if err == nil {
		return nil
	}
	if rest, ok := strings.CutPrefix(err.Error(), "settings: "); ok {
		return &match.FieldError{Field: "spec.settings", Err: errors.New(rest)}
	}
	return &match.FieldError{Field: field, Err: err}
}
