// Package harness runs a real Kubernetes control plane and the usher binary on
// loopback, for the end-to-end tests. Every port and folder is its own, so any
// number of tests can run at once, and every process ends with its test.
//
// USHER_BIN names the binary (default bin/usher), and USHER_CONTROL_PLANE the
// folder with etcd, kube-apiserver and kube-controller-manager (default
// .cache/controlplane). `make e2e` builds both.
package harness

import (
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"testing"
	"time"
)

// Patience is how long any wait lasts. Only a failing test uses it up.
const Patience = 3 * time.Minute

// Root returns a path inside the repository.
func Root(elements ...string) string {
	_, thisFile, _, _ := runtime.Caller(0)
	return filepath.Join(append([]string{filepath.Dir(thisFile), "..", "..", ".."}, elements...)...)
}

// Binary returns the path of the usher binary.
func Binary(t testing.TB) string {
	t.Helper()
	return built(t, pathFromEnv("USHER_BIN", "bin", "usher"))
}

func controlPlaneBinary(t testing.TB, name string) string {
	t.Helper()
	return built(t, filepath.Join(pathFromEnv("USHER_CONTROL_PLANE", ".cache", "controlplane"), name))
}

func pathFromEnv(variable string, fallback ...string) string {
	if path := os.Getenv(variable); path != "" {
		return path
	}
	return Root(fallback...)
}

func built(t testing.TB, path string) string {
	t.Helper()
	if _, err := os.Stat(path); err != nil {
		t.Fatalf("%v; `make e2e` builds it", err)
	}
	return Must(filepath.Abs(path))(t)
}

// Eventually calls check until it returns nil, and fails the test with the last
// error if that takes longer than Patience.
func Eventually(t testing.TB, what string, check func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, 250*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s: %v", what, err)
		}
		time.Sleep(pause)
	}
}

// Must unwraps a result, as in Must(os.ReadFile(name))(t).
func Must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		Check(t, err)
		return value
	}
}

// Check stops the test if err is not nil.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// FreeAddress returns a loopback host:port that stays reserved until the test ends.
//
// The port lies below the kernel's range for outgoing connections, and holding
// its UDP twin keeps other test processes off it.
func FreeAddress(t testing.TB) string {
	t.Helper()
	for range 1000 {
		address := net.JoinHostPort("127.0.0.1", strconv.Itoa(20000+rand.IntN(12000)))
		reservation, err := net.ListenPacket("udp", address)
		if err != nil {
			continue
		}
		t.Cleanup(func() { reservation.Close() })
		if probe, err := net.Listen("tcp", address); err == nil {
			probe.Close()
			return address
		}
	}
	t.Fatal("found no free port on 127.0.0.1")
	return ""
}

// WriteFile writes a private file in a new temporary folder and returns its path.
func WriteFile(t testing.TB, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	Check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}
