package server_test

import (
	"log/slog"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/internal/engine"
	"github.com/usher-admission/usher/host/internal/enginetest"
	"github.com/usher-admission/usher/host/internal/loader"
	"github.com/usher-admission/usher/host/internal/policy"
	"github.com/usher-admission/usher/host/internal/server"
	"github.com/usher-admission/usher/host/internal/telemetry"
	"github.com/usher-admission/usher/host/internal/testguest"
	"github.com/usher-admission/usher/sdk/jsontree"
)

func tenPlugins(b *testing.B) *server.Server {
	definitions, err := policy.ReadFiles([]string{"../../../examples/pod-checks"})
	if err != nil {
		b.Fatal(err)
	}
	for _, definition := range definitions {
		definition.Spec.Module.Wasm = testguest.Build(b, filepath.Dir(definition.Origin.File))
	}
	env := admission.Environment{Logger: slog.New(slog.DiscardHandler)}
	modules := loader.New(loader.Options{Logger: env.Logger})
	b.Cleanup(func() { _ = modules.Close() })
	policies := modules.LoadAll(b.Context(), env, definitions)
	b.Cleanup(func() { loader.Close(policies) })
	if err := loader.Errors(policies); err != nil {
		b.Fatal(err)
	}
	e := engine.New(engine.Config{Env: env, CallsPerPolicy: server.DefaultRequests / 2}, policies)
	return server.New(server.Config{Engine: e, Observers: []server.Observer{telemetry.NewMetrics(e), telemetry.Log{Logger: env.Logger}}})
}

// BenchmarkTenPlugins is a whole request but for the network: parse, match, ten
// Wasm calls with deadlines, reply and metrics.
func BenchmarkTenPlugins(b *testing.B) {
	answer := tenPlugins(b).InProcess(b, "/validate", enginetest.Review(b, "pods-create-by-controller"))
	b.ReportAllocs()
	for b.Loop() {
		answer()
	}
}

// BenchmarkSecondCore reports the throughput of two cores as a multiple of one's.
// A virtual core's speed can halve from one second to the next, as its sibling
// thread gets work, so each figure is the median of many short pairs of runs.
// The control shares nothing between cores, and shows what the machine allows.
func BenchmarkSecondCore(b *testing.B) {
	if runtime.NumCPU() < 2 {
		b.Skip("it needs two cores")
	}
	s, review := tenPlugins(b), enginetest.Review(b, "pods-create-by-controller")
	requests := func() func() { return s.InProcess(b, "/validate", review) }
	control := func() func() {
		var tree jsontree.Tree
		return func() {
			if err := tree.Parse(review, jsontree.Limits{}); err != nil {
				b.Error(err)
			}
		}
	}
	var gains, controlGains []float64
	for b.Loop() {
		gains = append(gains, throughput(2, requests)/throughput(1, requests))
		controlGains = append(controlGains, throughput(2, control)/throughput(1, control))
	}
	median := func(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(gains), "times-one-core")
	b.ReportMetric(median(controlGains), "times-for-control")
}

// throughput runs a worker on each of so many cores, and returns their turns a second.
func throughput(cores int, newWorker func() func()) float64 {
	const length = 100 * time.Millisecond
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
	var turns atomic.Int64
	var workers sync.WaitGroup
	began := time.Now()
	for range cores {
		workers.Go(func() {
			var own int64
			for turn := newWorker(); time.Since(began) < length; own++ {
				turn()
			}
			turns.Add(own)
		})
	}
	workers.Wait()
	return float64(turns.Load()) / time.Since(began).Seconds()
}
