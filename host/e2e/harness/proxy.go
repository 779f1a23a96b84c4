package harness

import (
	"io"
	"net"
	"slices"
	"sync"
	"testing"
)

// Proxy stands in for a Service: it hands each new connection to the next
// backend, retries nothing, and leaves open connections alone when a backend is
// removed.
type Proxy struct {
	// Address is its host:port.
	Address string

	mu       sync.Mutex
	backends []string
	turn     int
}

// StartProxy returns a proxy with no backends, which drops every connection.
func StartProxy(t testing.TB) *Proxy {
	t.Helper()
	return startProxy(t, "127.0.0.1:0")
}

func startProxy(t testing.TB, address string) *Proxy {
	t.Helper()
	listener := Must(net.Listen("tcp", address))(t)
	t.Cleanup(func() { listener.Close() })
	p := &Proxy{Address: listener.Addr().String()}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go p.forward(client)
		}
	}()
	return p
}

// Add starts sending new connections to a backend.
func (p *Proxy) Add(address string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.backends = append(p.backends, address)
}

// Remove stops sending new connections to a backend.
func (p *Proxy) Remove(address string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.backends = slices.DeleteFunc(p.backends, func(backend string) bool { return backend == address })
}

func (p *Proxy) next() (string, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.backends) == 0 {
		return "", false
	}
	p.turn++
	return p.backends[p.turn%len(p.backends)], true
}

func (p *Proxy) forward(client net.Conn) {
	defer client.Close()
	address, found := p.next()
	if !found {
		return
	}
	backend, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	go func() {
		defer backend.Close()
		_, _ = io.Copy(backend, client) // Either side's error ends the connection.
	}()
	_, _ = io.Copy(client, backend)
}
