package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// Tests here run the binary as users do. TestMain sets these.
var (
	repository string
	binary     string
	// scratch holds what tests share: compiled code and built plugins.
	scratch string
)

func TestMain(m *testing.M) {
	code, err := buildAndRun(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

func buildAndRun(m *testing.M) (code int, err error) {
	if repository, err = filepath.Abs("../../.."); err != nil {
		return 0, err
	}
	if scratch, err = os.MkdirTemp("", "usher-test-"); err != nil {
		return 0, err
	}
	defer os.RemoveAll(scratch)
	if binary = filepath.Join(scratch, "bin", "usher"); runtime.GOOS == "windows" {
		binary += ".exe"
	}
	build := exec.Command("go", "build", "-ldflags=-s -w", "-o", binary, ".")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		return 0, fmt.Errorf("building usher: %w\n%s", err, output)
	}
	if err := os.Setenv("USHER_CACHE_DIR", filepath.Join(scratch, "cache")); err != nil {
		return 0, err
	}
	return m.Run(), nil
}

// TestScripts runs testdata/script. A script has usher and go on its PATH, the
// checkout in $REPO, and the command `status N PROGRAM ARG...`, which is exec
// that demands an exit status.
func TestScripts(t *testing.T) {
	caches, err := exec.Command("go", "env", "GOCACHE", "GOMODCACHE").Output()
	if err != nil {
		t.Fatal(err)
	}
	buildCache, moduleCache, _ := strings.Cut(strings.TrimSpace(string(caches)), "\n")
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/script",
		RequireExplicitExec: true,
		UpdateScripts:       os.Getenv("UPDATE_SCRIPTS") != "",
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", filepath.Dir(binary)+string(os.PathListSeparator)+env.Getenv("PATH"))
			env.Setenv("REPO", repository)
			env.Setenv("USHER_CACHE_DIR", os.Getenv("USHER_CACHE_DIR"))
			env.Setenv("GOCACHE", buildCache)
			env.Setenv("GOMODCACHE", moduleCache)
			env.Setenv("GOFLAGS", "-buildvcs=false")
			env.Setenv("CGO_ENABLED", "0")
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"status": execWithStatus},
	})
}

func execWithStatus(script *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		script.Fatalf("usage: status N PROGRAM ARG...")
	}
	got := "exit status 0"
	if err := script.Exec(args[1], args[2:]...); err != nil {
		got = err.Error()
	}
	if want := "exit status " + args[0]; got != want {
		script.Fatalf("%s, want %s", got, want)
	}
}
