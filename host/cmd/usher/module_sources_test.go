package main

import (
	"encoding/base64"
	"fmt"
	"io"
	"log"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-containerregistry/pkg/registry"
)

// pluginProject is a folder from `usher new`, with a cache of its own.
type pluginProject struct {
	t   *testing.T
	dir string
}

func buildPluginProject(t *testing.T, flags ...string) pluginProject {
	p := pluginProject{t, t.TempDir()}
	p.run(0, "Created", append([]string{"new", ".", "--name", "labels"}, flags...)...)
	p.run(0, "plugin.wasm", "build")
	return p
}

// run demands an exit status, and output that matches a pattern.
func (p pluginProject) run(status int, pattern string, args ...string) string {
	p.t.Helper()
	command := exec.Command(binary, args...)
	command.Dir = p.dir
	command.Env = append(command.Environ(), "DOCKER_CONFIG="+p.dir)
	output, err := command.CombinedOutput()
	if command.ProcessState.ExitCode() != status || !regexp.MustCompile(pattern).Match(output) {
		p.t.Fatalf("usher %s: %v, want status %d and %q in:\n%s", strings.Join(args, " "), err, status, pattern, output)
	}
	return strings.TrimSpace(string(output))
}

// policy writes a policy, and returns the arguments that check pod.yaml with it.
func (p pluginProject) policy(spec string) []string {
	file := filepath.Join(p.t.TempDir(), "policy.yaml")
	must(p.t, os.WriteFile(file, []byte("{apiVersion: usher.dev/v1, kind: Policy, metadata: {name: outer}, spec: {"+spec+"}}"), 0o600))
	return []string{"check", "--policies", file, "pod.yaml"}
}

func TestPushedModuleDeniesEvenWithTheRegistryDown(t *testing.T) {
	t.Parallel()
	p := buildPluginProject(t)
	server := httptest.NewServer(registry.New(registry.Logger(log.New(io.Discard, "", 0))))
	defer server.Close()
	tag := server.Listener.Addr().String() + "/policies/labels:v1"

	p.run(2, "pod.yaml is not a Wasm module", "push", "pod.yaml", tag)
	p.run(2, "not found", "inspect", tag)
	pinned := p.run(0, `^127\.0\.0\.1:\d+/policies/labels@sha256:[0-9a-f]{64}\n$`, "push", "plugin.wasm", tag)
	local := p.run(0, `"name": "labels"`, "inspect", "plugin.wasm", "-o", "json")
	p.run(0, regexp.QuoteMeta(strings.Replace(local, `"wasm"`, `"oci"`, 1)), "inspect", pinned, "-o", "json")

	check := func(module string) []string { return p.policy("module: {" + module + "}, settings: {label: team}") }
	p.run(1, "needs the label team", check(fmt.Sprintf("oci: %q", tag))...)
	p.run(2, "the policy pins", check(fmt.Sprintf("oci: %q, sha256: %s", tag, strings.Repeat("a", 64)))...)
	server.Close()
	p.run(1, "needs the label team", check(fmt.Sprintf("oci: %q", pinned))...)
	p.run(1, "(?s)using the cached module.*needs the label team", check(fmt.Sprintf("oci: %q", tag))...)
}

func TestWebhookModuleCallsAnotherServer(t *testing.T) {
	t.Parallel()
	p := buildPluginProject(t, "--mutating")
	server := startServer(t, "--policies", filepath.Join(p.dir, "policy.yaml"))
	check := func(route, version string) []string {
		return append(p.policy(fmt.Sprintf(`module: {webhook: {url: "https://%s%s", caBundle: %q, admissionReviewVersions: [%s]}},
			phase: Mutate, timeout: 30s, rules: [{apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [CREATE]}]`,
			server.address, route, base64.StdEncoding.EncodeToString(readFile(t, filepath.Join(server.certDir, "ca.crt"))), version)), "-o", "json")
	}
	p.run(0, `"team": "unassigned"`, check("/mutate", "v1")...)
	p.run(0, `"team": "unassigned"`, check("/mutate", "v1beta1")...)
	p.run(1, "HTTP 404", check("/nowhere", "v1")...)
}
