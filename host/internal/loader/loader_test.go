package loader

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/admissiontest"
	"github.com/usher-admission/usher/host/internal/engine"
	"github.com/usher-admission/usher/host/internal/enginetest"
	"github.com/usher-admission/usher/host/internal/policy"
)

var quiet = admission.Environment{Logger: slog.New(slog.DiscardHandler)}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// sayer is a built-in that denies with the word in its settings.
type sayer struct {
	enginetest.Func
	open *atomic.Int32
}

func (s sayer) Close() error {
	s.open.Add(-1)
	return nil
}

func sayerCatalog(open *atomic.Int32) admission.Catalog {
	return admission.Catalog{Builtins: []admission.Builtin{{Name: "say", New: func(config admission.Config) (admission.Module, error) {
		var settings struct{ Word string }
		if err := json.Unmarshal(config.Settings, &settings); err != nil || settings.Word == "broken" {
			return nil, errors.New("settings: cannot say that")
		}
		open.Add(1)
		return sayer{enginetest.Deny(settings.Word), open}, nil
	}}}}
}

func TestReloadKeepsTheLastGoodVersionOfEachPolicy(t *testing.T) {
	dir := t.TempDir()
	write := func(name, word string) {
		text := fmt.Sprintf("apiVersion: usher.dev/v1\nkind: Policy\nmetadata: {name: %s}\nspec:\n  module: {builtin: say}\n  phase: Validate\n  settings: {word: %s}\n", name, word)
		must(t, os.WriteFile(filepath.Join(dir, ".new"), []byte(text), 0o600))
		must(t, os.Rename(filepath.Join(dir, ".new"), filepath.Join(dir, name+".yaml")))
	}
	var open atomic.Int32
	set := &FileSet{Loader: New(Options{Catalog: sayerCatalog(&open)}), Env: quiet, Engine: engine.New(engine.Config{}, nil), Paths: []string{dir}}
	write("a", "one")
	write("b", "one")
	must(t, set.Load(t.Context()))
	first := set.Engine.Policies()
	reports := make(chan error)
	go set.Watch(t.Context(), func(err error) { reports <- err })

	step := func(wantSaid, wantErr string) {
		t.Helper()
		var err error
		select {
		case err = <-reports:
		case <-time.After(time.Minute):
			t.Fatal("the change was not noticed")
		}
		var said []string
		for _, refusal := range set.Engine.Review(t.Context(), admissiontest.Case{Object: "{apiVersion: v1, kind: Pod}"}.Request(t)).Refusals() {
			said = append(said, refusal.Policy.Name+"="+refusal.Denials[0].Message)
		}
		if strings.Join(said, " ") != wantSaid || !strings.Contains(fmt.Sprint(err), wantErr) || int(open.Load()) != len(said) {
			t.Fatalf("serving %v with %d modules open, after %v; want %s after %s", said, open.Load(), err, wantSaid, wantErr)
		}
	}
	write("a", "two")
	step("a=two b=one", "<nil>")
	if set.Engine.Policies()[1] != first[1] {
		t.Error("an unchanged policy was loaded again")
	}
	write("a", "broken")
	step("a=two b=one", `a.yaml:7: policy "a": spec.settings: cannot say that`)
	write("a", "[")
	step("a=two b=one", "a.yaml")
	write("b", "three")
	step("a=two b=three", "a.yaml")
	must(t, os.Remove(filepath.Join(dir, "a.yaml")))
	step("b=three", "<nil>")
	must(t, os.Truncate(filepath.Join(dir, "b.yaml"), 0))
	step("b=three", "no policy here")
}

func TestAResourceMayNameOnlyFilesInThePluginDir(t *testing.T) {
	base, err := filepath.EvalSymlinks(t.TempDir())
	must(t, err)
	dir := filepath.Join(base, "plugins")
	must(t, os.MkdirAll(filepath.Join(dir, "..data"), 0o700))
	must(t, os.WriteFile(filepath.Join(dir, "..data", "ok"), nil, 0o600))
	must(t, os.WriteFile(filepath.Join(base, "outside"), nil, 0o600))
	must(t, os.Symlink("..data/ok", filepath.Join(dir, "ok")))
	must(t, os.Symlink("../outside", filepath.Join(dir, "escape")))
	for name, inside := range map[string]bool{
		"ok": true, "./ok": true, filepath.Join(dir, "ok"): true,
		"../outside": false, "escape": false, filepath.Join(base, "outside"): false, "..data/../../outside": false, "../absent": false,
	} {
		path, err := New(Options{PluginDir: dir}).resolve(&policy.Policy{}, name)
		if inside && path != filepath.Join(dir, "..data", "ok") || !inside && !strings.Contains(fmt.Sprint(err), "not inside --plugin-dir") {
			t.Errorf("%s: got %q, %v", name, path, err)
		}
	}
	if _, err := New(Options{}).resolve(&policy.Policy{}, "ok"); !strings.Contains(fmt.Sprint(err), "not set") {
		t.Errorf("with no --plugin-dir: %v", err)
	}
}

func TestModuleFilesAreBoundedAndPinned(t *testing.T) {
	file := filepath.Join(t.TempDir(), "m.wasm")
	must(t, os.WriteFile(file, nil, 0o600))
	l := New(Options{})
	must(t, os.Truncate(file, policy.DefaultModuleBytes))
	if code, err := l.ReadModule(file); err != nil || len(code) != policy.DefaultModuleBytes {
		t.Errorf("at the limit: %v", err)
	}
	must(t, os.Truncate(file, policy.DefaultModuleBytes+1))
	if _, err := l.ReadModule(file); !strings.Contains(fmt.Sprint(err), "--max-module-bytes") {
		t.Errorf("over the limit: %v", err)
	}

	must(t, os.Truncate(file, 0))
	definition := &policy.Policy{Origin: policy.Origin{File: file}}
	definition.Spec.Module = policy.Module{Wasm: "m.wasm", SHA256: strings.Repeat("0", 64)}
	if err := l.Load(t.Context(), quiet, definition).Err; !strings.Contains(fmt.Sprint(err), "sha256 is e3b0c442") {
		t.Errorf("a wrong pin: %v", err)
	}
}

type yes struct{}

func (yes) Authorize(context.Context, admission.User, admission.Action) (admission.Decision, error) {
	return admission.Decision{Allowed: true}, nil
}

func TestAModuleGetsOnlyWhatItsPolicyGrants(t *testing.T) {
	secrets := admission.Kind{APIVersion: "v1", Kind: "Secret"}
	env := admission.Environment{Authorizer: yes{}, State: admissiontest.State(t, "{apiVersion: v1, kind: Secret, metadata: {name: s, namespace: n1}}")}
	for granted, spec := range map[bool]*policy.Spec{true: {Reads: []admission.Kind{secrets}, CanI: true}, false: {Reads: []admission.Kind{admission.Namespaces}}} {
		narrowed := grantedTo(spec, env)
		_, get := narrowed.State.Get(t.Context(), secrets, "n1", "s")
		_, list := narrowed.State.List(t.Context(), secrets, "")
		_, live := narrowed.State.Live().Get(t.Context(), secrets, "n1", "s")
		_, ask := narrowed.Authorizer.Authorize(t.Context(), admission.User{}, admission.Action{})
		for i, err := range []error{get, list, live, ask} {
			if (err == nil) != granted || errors.Is(err, admission.ErrNotFound) {
				t.Errorf("granted=%v, call %d: %v", granted, i, err)
			}
		}
	}
}
