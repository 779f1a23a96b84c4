package cli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/usher-admission/usher/certs"
	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/internal/engine"
	"github.com/usher-admission/usher/host/internal/loader"
	"github.com/usher-admission/usher/host/internal/server"
	"github.com/usher-admission/usher/host/internal/telemetry"
)

// backend is where a server's policies and state come from: files or a cluster.
type backend struct {
	env admission.Environment
	// certificate is used unless --cert-dir is given. It may be nil.
	certificate certs.Provider
	// pullSecret may be nil.
	pullSecret func(ctx context.Context, name string) ([]byte, error)

	// start runs before any review is accepted. Its error stops the server.
	start func(context.Context, *serving) error
	// run keeps the engine current. Its context ends after the last reply, and it
	// then closes the policies. Should it return early, the server stops.
	run func(context.Context, *serving) error
	// ready says why reviews cannot be answered yet, or nil. It is asked on every
	// request, and may itself be nil.
	ready func() error
}

// serving is the parts of a server that a backend works with.
type serving struct {
	env     admission.Environment
	engine  *engine.Engine
	loader  *loader.Loader
	certs   *certs.Source
	metrics *telemetry.Metrics
	logger  *slog.Logger
}

func (h *serving) fileSet(paths []string) *loader.FileSet {
	return &loader.FileSet{Loader: h.loader, Env: h.env, Engine: h.engine, Paths: paths}
}

func (h *serving) reloaded(what string, err error) {
	h.metrics.Reloaded(err)
	if err != nil {
		h.logger.Error("reload failed; the last good version goes on serving", "of", what, "error", err)
	} else {
		h.logger.Info("reloaded", "of", what, "policies", len(h.engine.Policies()))
	}
}

func (a *app) serveCommand() *cobra.Command {
	var flags serveFlags
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Answer admission reviews over TLS",
		Long: "Serve answers AdmissionReviews at /mutate and /validate. Policy, module and state\n" +
			"files are reloaded when they change.",
		Example: "  usher serve --policies examples/pod-checks --cert-dir .cache/certs",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := flags.finish(); err != nil {
				return err
			}
			return a.serve(cmd.Context(), &flags)
		},
	}
	flags.register(cmd)
	return cmd
}

func (a *app) serve(ctx context.Context, flags *serveFlags) error {
	defer spaceOutCollections()()
	b, err := a.backend(ctx, flags)
	if err != nil {
		return err
	}
	h, err := a.assemble(b, flags)
	if err != nil {
		return err
	}
	defer h.loader.Close()
	config, stopObservers, err := a.serverConfig(ctx, h, flags)
	if err != nil {
		return err
	}
	defer stopObservers()
	var started atomic.Bool
	config.Ready = func() error {
		if !started.Load() {
			return errors.New("loading policies")
		} else if b.ready != nil {
			return b.ready()
		}
		return nil
	}
	web := server.New(config)
	h.metrics.WatchInFlight(web.InFlight)

	// Health is served first, so that a slow start is not taken for a dead one.
	opsListener, err := net.Listen("tcp", flags.opsListen)
	if err != nil {
		return fmt.Errorf("--ops-listen: %w", err)
	}
	ops := server.NewOps(web.Ready, h.metrics.Handler())
	defer ops.Close()
	go func() { _ = ops.Serve(opsListener) }()

	if err := b.start(ctx, h); err != nil {
		loader.Close(h.engine.Policies())
		return err
	}
	listener, err := net.Listen("tcp", flags.listen)
	if err != nil {
		loader.Close(h.engine.Policies())
		return fmt.Errorf("--listen: %w", err)
	}
	started.Store(true)
	a.logger.Info("serving", "address", listener.Addr().String(), "ops", opsListener.Addr().String(),
		"policies", len(h.engine.Policies()), "version", version())
	return runUntilDrained(ctx, b, h, func(ctx context.Context) error { return web.Serve(ctx, listener) })
}

// runUntilDrained keeps the backend and the certificate current for as long as
// serve is answering, which goes on past the end of ctx.
func runUntilDrained(ctx context.Context, b *backend, h *serving, serve func(context.Context) error) error {
	background, stopBackground := context.WithCancel(context.WithoutCancel(ctx))
	ctx, stopServing := context.WithCancel(ctx)
	go h.certs.Watch(background)
	ran := make(chan error, 1)
	go func() {
		ran <- b.run(background, h)
		stopServing()
	}()
	err := serve(ctx)
	stopBackground()
	err = errors.Join(err, <-ran)
	h.logger.Info("stopped")
	return err
}

func (a *app) backend(ctx context.Context, flags *serveFlags) (*backend, error) {
	if !flags.sources.kube.given() {
		return a.fileBackend(&flags.sources)
	}
	if len(flags.sources.state) > 0 {
		return nil, errStateAndCluster
	}
	return a.clusterBackend(ctx, flags)
}

func (a *app) assemble(b *backend, flags *serveFlags) (*serving, error) {
	source, err := a.openCerts(b, flags)
	if err != nil {
		return nil, err
	}
	options := a.loaderOptions(&flags.sources)
	options.PullSecret = b.pullSecret
	h := &serving{env: b.env, loader: loader.New(options), certs: source, logger: a.logger}
	h.env.Logger = telemetry.Throttle(a.logger)
	h.engine = engine.New(engine.Config{Env: h.env, CallsPerPolicy: flags.callsPerPolicy()}, nil)
	h.metrics = telemetry.NewMetrics(h.engine)
	return h, nil
}

func (a *app) openCerts(b *backend, flags *serveFlags) (*certs.Source, error) {
	options := certs.Options{Dir: flags.certDir, Hosts: flags.certHosts, ClientCAFile: flags.clientCA, Logger: a.logger}
	if host, _, err := net.SplitHostPort(flags.listen); err == nil && host != "" && !net.ParseIP(host).IsUnspecified() {
		options.Hosts = append(options.Hosts, host)
	}
	if options.Dir == "" && b.certificate != nil {
		options.Provider = b.certificate
	} else if options.Dir == "" {
		cache := flags.sources.cache()
		if cache == "" {
			return nil, errors.New("there is no cache folder to keep a certificate in; give --cert-dir")
		}
		options.Dir = filepath.Join(cache, "certs")
		a.logger.Info("no --cert-dir was given", "ca", filepath.Join(options.Dir, "ca.crt"))
	}
	return certs.Open(options)
}

// serverConfig wires up the observers. stop flushes them.
func (a *app) serverConfig(ctx context.Context, h *serving, flags *serveFlags) (config server.Config, stop func(), err error) {
	log := telemetry.Log{Logger: telemetry.Throttle(a.logger)}
	config = server.Config{
		Engine: h.engine, TLS: h.certs.TLSConfig(), Limits: flags.limits, ShutdownDelay: flags.shutdownDelay, Logger: log.Logger,
		Observers: []server.Observer{h.metrics, log},
		Rejected: func(rejection server.Rejection) {
			h.metrics.Rejected(rejection)
			log.Rejected(rejection)
		},
	}
	recorder, stopRecorder, err := a.startRecorder(&flags.record, h.engine)
	if err != nil {
		return config, nil, err
	}
	if recorder != nil {
		config.Observers = append(config.Observers, recorder)
	}
	if flags.traces.Endpoint == "" {
		return config, stopRecorder, nil
	}
	flags.traces.Logger = log.Logger
	traces, err := telemetry.NewTraces(ctx, flags.traces)
	if err != nil {
		stopRecorder()
		return config, nil, err
	}
	config.Observers = append(config.Observers, traces)
	return config, func() {
		stopRecorder()
		flushing, cancel := context.WithTimeout(context.WithoutCancel(ctx), 3*time.Second)
		defer cancel()
		_ = traces.Close(flushing) // the exporter logs its own failures
	}, nil
}
