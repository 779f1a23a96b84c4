package engine

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// A call shorter than this is not worth a goroutine.
	quickCall = 100 * time.Microsecond
	// If quick calls have taken this long, one of them has stalled.
	stalled = 5 * time.Millisecond
)

// fanOut runs validators so that slow ones overlap. Handing a call to a
// goroutine costs more than a typical plugin does, so policies that were quick
// last time run here, one after another. Should one of those stall, a timer
// gives each that is still waiting a goroutine.
func (r *run) fanOut(calls []call) {
	if len(calls) == 1 {
		r.execute(&calls[0], r.elapsed())
	} else if len(calls) > 1 {
		(&batch{run: r, calls: calls}).execute()
	}
}

type batch struct {
	run   *run
	calls []call
	// next is the first call that nobody has claimed.
	next atomic.Int32
	// elsewhere counts the calls that are not known to have run on this goroutine.
	elsewhere sync.WaitGroup
}

func (b *batch) execute() {
	b.elsewhere.Add(len(b.calls))
	timer := time.AfterFunc(stalled, func() {
		for c := b.claim(); c != nil; c = b.claim() {
			go b.executeApart(c)
		}
	})
	here, now := 0, b.run.elapsed()
	for c := b.claim(); c != nil; c = b.claim() {
		if c.Policy.quick.Load() {
			here, now = here+1, b.run.execute(c, now)
		} else {
			go b.executeApart(c)
		}
	}
	timer.Stop()
	b.elsewhere.Add(-here)
	b.elsewhere.Wait()
}

func (b *batch) claim() *call {
	if position := int(b.next.Add(1)) - 1; position < len(b.calls) {
		return &b.calls[position]
	}
	return nil
}

func (b *batch) executeApart(c *call) {
	defer b.elsewhere.Done()
	b.run.execute(c, b.run.elapsed())
}
