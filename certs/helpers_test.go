package certs

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// newPair returns a certificate for localhost and the CA behind it.
func newPair(now time.Time) (serving, authority Pair) {
	authority = must(NewAuthority(now))
	return must(Issue(authority, []string{"localhost"}, now)), authority
}

func writeFiles(dir string, files map[string][]byte) string {
	must(0, os.MkdirAll(dir, 0o700))
	for name, content := range files {
		must(0, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	return dir
}

func readFiles(dir string) map[string][]byte {
	files := map[string][]byte{}
	for _, entry := range must(os.ReadDir(dir)) {
		files[entry.Name()] = must(os.ReadFile(filepath.Join(dir, entry.Name())))
	}
	return files
}

func trusting(bundle []byte) *tls.Config {
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(bundle)
	return &tls.Config{RootCAs: roots, ServerName: "localhost"}
}

// serve starts a server, and returns a function that connects to it.
func serve(t *testing.T, source *Source) func(*tls.Config) (tls.ConnectionState, error) {
	listener := must(tls.Listen("tcp", "127.0.0.1:0", source.TLSConfig()))
	t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			_, _ = conn.Write([]byte{1})
			conn.Close()
		}
	}()
	return func(client *tls.Config) (tls.ConnectionState, error) {
		conn, err := tls.Dial("tcp", listener.Addr().String(), client)
		if err != nil {
			return tls.ConnectionState{}, err
		}
		defer conn.Close()
		// In TLS 1.3 a client learns only on reading that it was refused.
		_, err = io.ReadFull(conn, make([]byte, 1))
		return conn.ConnectionState(), err
	}
}

func watch(t *testing.T, source *Source, poll time.Duration) {
	source.poll = poll
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { source.Watch(ctx) })
	t.Cleanup(func() { cancel(); running.Wait() })
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain until %s", what)
		}
	}
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *logBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *logBuffer) has(text string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Contains(l.text.String(), text)
}
