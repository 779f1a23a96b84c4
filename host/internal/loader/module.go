package loader

import (
	"context"
	"errors"
	"fmt"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/internal/manifest"
	"github.com/usher-admission/usher/host/internal/oci"
	"github.com/usher-admission/usher/host/internal/policy"
	"github.com/usher-admission/usher/host/internal/remote"
)

func (l *Loader) module(ctx context.Context, env admission.Environment, definition *policy.Policy) (module admission.Module, err error) {
	spec := &definition.Spec
	env.Logger = env.Logger.With("policy", definition.Name)
	if spec.Module.Builtin == "" {
		env = grantedTo(spec, env)
	}
	config := admission.Config{Environment: env, Policy: definition.Name, Settings: spec.Settings}
	switch source := spec.Module; {
	case source.Builtin != "":
		module, err = l.builtin(source.Builtin, config)
		return module, blame("spec.module.builtin", err)
	case source.Wasm != "":
		module, err = l.wasmFile(ctx, definition, config)
		return module, blame("spec.module.wasm", err)
	case source.OCI != "":
		module, err = l.pulled(ctx, spec, config)
		return module, blame("spec.module.oci", err)
	case source.Process != "":
		module, err = l.process(ctx, definition, config)
		return module, blame("spec.module.process", err)
	case source.Webhook != nil:
		module, err = remote.New(*source.Webhook, remote.Settings{Policy: definition.Name, ReplyBytes: l.options.Limits.ReplyBytes})
		return module, blame("spec.module.webhook", err)
	}
	return nil, blame("spec.module", errors.New("needs one of builtin, wasm, oci, process and webhook"))
}

func (l *Loader) builtin(name string, config admission.Config) (admission.Module, error) {
	var names []string
	for _, builtin := range l.options.Catalog.Builtins {
		if builtin.Name == name {
			return builtin.New(config)
		}
		names = append(names, builtin.Name)
	}
	return nil, fmt.Errorf("no built-in is named %.80q; %s", name, manifest.Choices(name, names))
}

func (l *Loader) wasmFile(ctx context.Context, definition *policy.Policy, config admission.Config) (admission.Module, error) {
	path, err := l.resolve(definition, definition.Spec.Module.Wasm)
	if err != nil {
		return nil, err
	}
	code, err := l.ReadModule(path)
	if err != nil {
		return nil, err
	}
	return l.wasm(ctx, code, &definition.Spec, config)
}

func (l *Loader) pulled(ctx context.Context, spec *policy.Spec, config admission.Config) (admission.Module, error) {
	options := oci.Options{CacheDir: l.options.CacheDir, MaxBytes: int64(l.options.Limits.ModuleBytes), Logger: config.Logger}
	if secret := spec.Module.PullSecret; secret != "" && l.options.PullSecret != nil {
		// Without a cluster, Docker's own credentials stand in for the Secret.
		var err error
		if options.DockerConfig, err = l.options.PullSecret(ctx, secret); err != nil {
			return nil, fmt.Errorf("pullSecret %q: %w", secret, err)
		}
	}
	code, err := oci.Pull(ctx, spec.Module.OCI, options)
	if err != nil {
		return nil, err
	}
	return l.wasm(ctx, code, spec, config)
}
