package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestSuitesRunAgainWhenAFileChanges(t *testing.T) {
	dir := t.TempDir()
	must(t, os.Mkdir(filepath.Join(dir, "suites"), 0o777))
	save := func(name, text string) { must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o666)) }
	const pod = "{apiVersion: v1, kind: Pod, metadata: {name: web}, spec: {hostPID: false, containers: [{name: web, image: web}]}}"
	save("pod.yaml", pod) // outside the watched folder, so only the suite leads to it
	save("suites/suite.yaml", "{apiVersion: usher.dev/v1, kind: Suite, cases: [{name: a, object: ../pod.yaml, expect: {allowed: true}}]}")

	var output lockedBuffer
	cmd := exec.Command(binary, "test", "--watch", filepath.Join(dir, "suites"))
	cmd.Stdout, cmd.Stderr = &output, &output
	must(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Process.Kill() })
	seen := 0
	awaitRun := func(text string) {
		t.Helper()
		await(t, text, func() bool {
			_, after, found := strings.Cut(output.String()[seen:], text)
			return found && strings.Contains(after, "watching for changes")
		})
		seen = len(output.String())
	}
	awaitRun("1 case: 1 passed")
	save("pod.yaml", strings.Replace(pod, "false", "true", 1))
	awaitRun("0 passed, 1 failed")
	save("pod.yaml", pod[:20])
	awaitRun("pod.yaml:1: invalid")
	save("pod.yaml", pod)
	awaitRun("1 case: 1 passed")

	must(t, cmd.Process.Signal(os.Interrupt))
	must(t, cmd.Wait())
}
