package main

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	jsonpatch "gopkg.in/evanphx/json-patch.v4"
	admissionv1 "k8s.io/api/admission/v1"
)

// testServer is `usher serve` on loopback.
type testServer struct {
	address, ops, certDir string
	tls                   *tls.Config
	client                *http.Client
	process               *os.Process
	log                   *lockedBuffer
	// exited is closed when the process has ended, and exit then says how.
	exited chan struct{}
	exit   error
}

func startServer(t testing.TB, args ...string) *testServer {
	t.Helper()
	s := &testServer{certDir: filepath.Join(t.TempDir(), "certs"), log: &lockedBuffer{}, exited: make(chan struct{})}
	cmd := exec.Command(binary, append([]string{"serve", "--listen=127.0.0.1:0", "--ops-listen=127.0.0.1:0", "--cert-dir", s.certDir}, args...)...)
	cmd.Stderr = s.log
	must(t, cmd.Start())
	s.process = cmd.Process
	go func() {
		s.exit = cmd.Wait()
		close(s.exited)
	}()
	t.Cleanup(func() {
		_ = s.process.Kill()
		<-s.exited
		if log := s.log.String(); t.Failed() {
			t.Logf("the end of the server's log:\n%s", log[max(0, len(log)-4000):])
		}
	})

	await(t, "the server to listen", func() bool {
		select {
		case <-s.exited:
			t.Fatalf("the server ended: %v", s.exit)
		default:
		}
		for line := range strings.Lines(s.log.String()) {
			var entry struct{ Msg, Address, Ops string }
			if json.Unmarshal([]byte(line), &entry) == nil && entry.Msg == "serving" {
				s.address, s.ops = entry.Address, entry.Ops
			}
		}
		return s.address != ""
	})
	s.tls = &tls.Config{RootCAs: x509.NewCertPool()}
	s.tls.RootCAs.AppendCertsFromPEM(readFile(t, filepath.Join(s.certDir, "ca.crt")))
	s.client = &http.Client{Timeout: time.Minute, Transport: &http.Transport{TLSClientConfig: s.tls, MaxIdleConnsPerHost: 256}}
	t.Cleanup(s.client.CloseIdleConnections)
	return s
}

func (s *testServer) post(route string, body []byte) (status int, reply []byte, err error) {
	response, err := s.client.Post("https://"+s.address+route, "application/json", bytes.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	reply, err = io.ReadAll(response.Body)
	return response.StatusCode, reply, err
}

// review sends an AdmissionReview, and demands a verdict.
func (s *testServer) review(t testing.TB, route string, body []byte) *admissionv1.AdmissionResponse {
	t.Helper()
	status, reply, err := s.post(route, body)
	must(t, err)
	var answer admissionv1.AdmissionReview
	if status != http.StatusOK || json.Unmarshal(reply, &answer) != nil || answer.Response == nil {
		t.Fatalf("%s answered %d: %.500s", route, status, reply)
	}
	return answer.Response
}

func (s *testServer) get(t testing.TB, route string) (int, string) {
	t.Helper()
	response, err := s.client.Get("http://" + s.ops + route)
	must(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(t, err)
	return response.StatusCode, string(text)
}

// patched applies a reply's patch as the API server does.
func patched(t testing.TB, object []byte, response *admissionv1.AdmissionResponse) []byte {
	t.Helper()
	if response.Patch == nil {
		return object
	}
	patch, err := jsonpatch.DecodePatch(response.Patch)
	must(t, err)
	object, err = patch.Apply(object)
	must(t, err)
	return object
}

func await(t testing.TB, what string, done func() bool) {
	t.Helper()
	for limit := time.Now().Add(3 * time.Minute); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return text
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type lockedBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}
