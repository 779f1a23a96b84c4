//go:build linux

package bench

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/usher-admission/usher/host/e2e/harness"
)

const (
	// A virtual core's speed can halve from one second to the next, so the rounds
	// are short and many.
	rounds      = 15
	roundLength = 700 * time.Millisecond
	fixedRate   = 1000
)

// row is one server under one kind of load.
type row struct {
	name   string
	server *subject
	calls  []call
	// paced says that it can hold fixedRate, and should be timed at it.
	paced bool

	cpu, pacedCPU, latencies []time.Duration
	rates                    []float64
	resident, highMark       float64
}

// pin gives this process the second core, and the servers the first.
func pin(b *testing.B, l *lab) {
	if runtime.NumCPU() < 2 {
		b.Fatal("the benchmark needs two cores")
	}
	set := func(cores string) {
		harness.Check(b, exec.Command("taskset", "--all-tasks", "--cpu-list", "--pid", cores, strconv.Itoa(os.Getpid())).Run())
	}
	set("1")
	l.serverCores = "0"
	procs := runtime.GOMAXPROCS(1)
	b.Cleanup(func() {
		set(fmt.Sprintf("0-%d", runtime.NumCPU()-1))
		runtime.GOMAXPROCS(procs)
	})
}

// BenchmarkPeers prints its own report. The servers take turns, so that whatever
// else the machine does falls on all of them, and each figure is a median.
func BenchmarkPeers(b *testing.B) {
	l := newLab(b)
	pin(b, l)
	cold, warm := startups(b, l)
	review := benchmarkReview(b)
	validate := func(review []byte) []call { return []call{{"/validate", review}} }
	tenPlugins := func() *subject { return l.usher(b, "--policies", podChecks) }

	r := report{
		floor:    &row{name: "Floor: fasthttp echoes the uid", server: l.peer(b, "floor"), calls: validate(review), paced: true},
		usher:    &row{name: "usher, ten Wasm plugins", server: tenPlugins(), calls: validate(review), paced: true},
		isolated: &row{name: "usher, isolation: Request", server: l.usher(b, "--policies", podChecksWith(b, "isolation: Request")), calls: validate(review), paced: true},
		native:   &row{name: "controller-runtime, native Go", server: l.peer(b, "native"), calls: validate(review), paced: true},
		opa:      &row{name: "OPA, one Rego query", server: l.peer(b, "opa"), calls: validate(review), paced: true},
		scc:      sccRow(b, l, review),
		crowded:  &row{name: "usher, 1,000 policies, ten matching", server: l.usher(b, "--policies", podChecks, "--policies", bystanders(b, 990)), calls: validate(review), paced: true},
		large:    &row{name: "usher, review 10 times larger", server: tenPlugins(), calls: validate(enlarged(b, review, 10))},
		huge:     &row{name: "usher, review 100 times larger", server: tenPlugins(), calls: validate(enlarged(b, review, 100))},
		cold:     cold, warm: warm,
	}
	checkAgreement(b, map[string]*subject{"usher": r.usher.server, "isolated": r.isolated.server, "native": r.native.server, "opa": r.opa.server})
	for _, row := range r.rows() {
		row.server.saturate(b, row.calls, time.Second)
	}
	for range rounds {
		for _, row := range r.rows() {
			cpu, rate := row.server.saturate(b, row.calls, roundLength)
			row.cpu, row.rates = append(row.cpu, cpu), append(row.rates, rate)
			row.resident, row.highMark = row.server.memory(b, "VmRSS"), row.server.memory(b, "VmHWM")
			if row.paced {
				cpu, latencies := row.server.pace(b, row.calls, fixedRate, roundLength)
				row.pacedCPU, row.latencies = append(row.pacedCPU, cpu), append(row.latencies, latencies...)
			}
		}
	}
	r.print(os.Stdout)
	if chart := os.Getenv("BENCH_CHART"); chart != "" {
		harness.Check(b, os.WriteFile(chart, r.chart(), 0o644))
	}
}

// sccRow makes both of a pod's calls, as the ReplicaSet controller.
func sccRow(b *testing.B, l *lab, review []byte) *row {
	server := l.usher(b, "--policies", harness.WriteFile(b, "scc.yaml", "{apiVersion: usher.dev/v1, kind: Policy, metadata: {name: scc}, spec: {module: {builtin: scc}}}"))
	review = patch(b, review, `[{"op":"add","path":"/request/userInfo","value":{"username":"system:serviceaccount:kube-system:replicaset-controller",
		"groups":["system:serviceaccounts","system:serviceaccounts:kube-system","system:authenticated"]}}]`)
	mutated := setInPod(b, review, "", string(patch(b, podOf(b, review), string(server.ask(b, "/mutate", review).Patch))))
	return &row{name: "usher, SCC mutate and validate", server: server, calls: []call{{"/mutate", review}, {"/validate", mutated}}, paced: true}
}

// startups times the ten plugins' start, and leaves the lab's cache warm.
func startups(b *testing.B, l *lab) (cold, warm []time.Duration) {
	for range 3 {
		l.cacheDir = b.TempDir()
		for _, times := range []*[]time.Duration{&cold, &warm} {
			server := l.usher(b, "--policies", podChecks, "--shutdown-delay", "0s")
			*times = append(*times, server.startup)
			server.Stop(b)
		}
	}
	return cold, warm
}
