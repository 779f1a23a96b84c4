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
func (r *run) fanOut() {
	if calls := r.batch.calls; len(calls) == 1 {
		r.execute(&calls[0], r.elapsed())
	} else if len(calls) > 1 {
		r.batch.run = r
		r.batch.execute()
	}
}

type batch struct {
	run   *run
	calls []call
	// next is the first call that nobody has claimed.
	next atomic.Int32
	// elsewhere counts the calls that are not known to have run on this goroutine.
	elsewhere sync.WaitGroup
	timer     *time.Timer
	// shared says that the timer fired, so its goroutine may still look at the batch.
	shared bool
}

func (b *batch) execute() {
	b.elsewhere.Add(len(b.calls))
	if b.timer == nil {
		b.timer = time.AfterFunc(stalled, b.rescue)
	} else {
		b.timer.Reset(stalled)
	}
	here, now := 0, b.run.elapsed()
	for c := b.claim(); c != nil; c = b.claim() {
		if c.Policy.quick.Load() {
			here, now = here+1, b.run.execute(c, now)
		} else {
			go b.executeApart(c)
		}
	}
	b.shared = !b.timer.Stop()
	b.elsewhere.Add(-here)
	b.elsewhere.Wait()
}

func (b *batch) rescue() {
	for c := b.claim(); c != nil; c = b.claim() {
		go b.executeApart(c)
	}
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
