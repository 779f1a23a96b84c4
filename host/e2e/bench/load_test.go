//go:build linux

package bench

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/valyala/fasthttp"
	"golang.org/x/sync/errgroup"

	"github.com/usher-admission/usher/host/e2e/harness"
)

const connections = 16

// call is one request to a server.
type call struct {
	route  string
	review []byte
}

// caller is one kept-alive connection. It gives every request a new uid, and
// checks that each reply allows that uid.
type caller struct {
	conn     *tls.Conn
	reader   *bufio.Reader
	requests [][]byte
	uids     [][]byte
	response fasthttp.Response
}

var serial atomic.Uint64

func (s *subject) dial(t testing.TB, calls []call) []*caller {
	callers := make([]*caller, connections)
	for i := range callers {
		conn := harness.Must(tls.Dial("tcp", s.address, s.tls))(t)
		c := &caller{conn: conn, reader: bufio.NewReader(conn)}
		for _, call := range calls {
			request := fmt.Appendf(nil, "POST %s?timeout=10s HTTP/1.1\r\nHost: %s\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s",
				call.route, s.address, len(call.review), call.review)
			const uid = "3910717f-8d5b-4760-b950-0df4fc49d8bb"
			c.requests, c.uids = append(c.requests, request), append(c.uids, request[bytes.Index(request, []byte(uid)):][:len(uid)])
		}
		callers[i] = c
	}
	return callers
}

// admit makes each of the calls once.
func (c *caller) admit() error {
	for i, request := range c.requests {
		_ = fmt.Appendf(c.uids[i][:0], "%016x", serial.Add(1))
		if _, err := c.conn.Write(request); err != nil {
			return err
		}
		if err := c.response.Read(c.reader); err != nil {
			return err
		}
		if reply := c.response.Body(); !bytes.Contains(reply, c.uids[i]) || !bytes.Contains(reply, []byte(`"allowed":true`)) {
			return fmt.Errorf("wrong reply: %.300s", reply)
		}
	}
	return nil
}

// drive runs work on every connection, and hangs up.
func (s *subject) drive(t testing.TB, calls []call, limit time.Duration, work func(*caller) error) {
	var group errgroup.Group
	for _, c := range s.dial(t, calls) {
		group.Go(func() error {
			defer c.conn.Close()
			if err := c.conn.SetDeadline(time.Now().Add(limit + time.Minute)); err != nil {
				return err
			}
			return work(c)
		})
	}
	harness.Check(t, group.Wait())
}

// saturate keeps every connection busy, and returns the server's processor time
// for each admission, and the admissions a second.
func (s *subject) saturate(t testing.TB, calls []call, length time.Duration) (time.Duration, float64) {
	var count atomic.Int64
	var cpuBefore time.Duration
	var began time.Time
	start := sync.OnceFunc(func() { cpuBefore, began = s.cpu(t), time.Now() })
	s.drive(t, calls, length, func(c *caller) error {
		for start(); time.Since(began) < length; count.Add(1) {
			if err := c.admit(); err != nil {
				return err
			}
		}
		return nil
	})
	return (s.cpu(t) - cpuBefore) / time.Duration(count.Load()), float64(count.Load()) / time.Since(began).Seconds()
}

// pace sends at a fixed rate, whether or not replies keep up, and returns the
// server's processor time for each admission, and the latencies. The wait for a
// free connection counts.
func (s *subject) pace(t testing.TB, calls []call, perSecond int, length time.Duration) (time.Duration, []time.Duration) {
	total := int(length.Seconds() * float64(perSecond))
	due := make(chan time.Time, total)
	var cpuBefore time.Duration
	start := sync.OnceFunc(func() {
		cpuBefore = s.cpu(t)
		go func() {
			defer close(due)
			for i, began := 0, time.Now(); i < total; i++ {
				time.Sleep(time.Until(began.Add(time.Duration(i) * time.Second / time.Duration(perSecond))))
				due <- time.Now()
			}
		}()
	})
	latencies := make([]time.Duration, total)
	var done atomic.Int64
	s.drive(t, calls, length, func(c *caller) error {
		start()
		for sent := range due {
			if err := c.admit(); err != nil {
				return err
			}
			latencies[done.Add(1)-1] = time.Since(sent)
		}
		return nil
	})
	return (s.cpu(t) - cpuBefore) / time.Duration(total), latencies
}

func percentile[T time.Duration | float64](values []T, share float64) T {
	return slices.Sorted(slices.Values(values))[int(share*float64(len(values)-1)+0.5)]
}

func median[T time.Duration | float64](values []T) T { return percentile(values, 0.5) }
