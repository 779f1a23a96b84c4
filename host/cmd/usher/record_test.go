package main

import (
	"bytes"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// The server is killed, so only what reached the disk by itself is there.
func TestRecordedTrafficReplaysUnchanged(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "recordings")
	server := startServer(t, "--record", dir)
	reviews, err := filepath.Glob(filepath.Join(repository, "host/testdata/reviews/*.json"))
	must(t, err)
	for _, name := range reviews {
		server.review(t, "/mutate", readFile(t, name))
		server.review(t, "/validate", readFile(t, name))
	}
	files, err := filepath.Glob(filepath.Join(dir, "*.jsonl"))
	must(t, err)
	await(t, "every call to be on disk", func() bool { return bytes.Count(readFile(t, files[0]), []byte(`{"call":`)) == 2*len(reviews) })
	must(t, server.process.Kill())

	output, err := exec.Command(binary, "replay", dir).CombinedOutput()
	if want := fmt.Sprintf("0 newly denied, 0 newly allowed, 0 patched differently, %d unchanged", len(reviews)); err != nil || !strings.Contains(string(output), want) {
		t.Errorf("got %v and\n%s\nwant %s", err, output, want)
	}
}
