package server

import (
	"runtime"
	"sync/atomic"
	"time"
)

// The server is busy if this many requests arrive within busyWindow.
const (
	arrivalsPerWindow = 64
	busyWindow        = 20 * time.Millisecond
)

// cohorts makes a busy server work in stages: read the requests that are waiting,
// judge them all, then send the replies. Plugins' code is then still in the
// processor's caches and predictors when the next request needs it, which the
// system calls in between would otherwise undo. No request waits for another to
// arrive, and a quiet server does nothing of this.
type cohorts struct {
	arrivals, windowStart atomic.Int64
	busy                  atomic.Bool
}

func (c *cohorts) arrive(now time.Time) {
	if c.arrivals.Add(1)%arrivalsPerWindow == 0 {
		c.busy.Store(now.UnixNano()-c.windowStart.Swap(now.UnixNano()) < int64(busyWindow))
	}
}

// endStage lets the other requests that are ready catch up with this one.
func (c *cohorts) endStage() {
	if c.busy.Load() {
		runtime.Gosched()
	}
}
