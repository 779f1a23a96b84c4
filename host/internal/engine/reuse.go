package engine

import "sync"

// Larger buffers are left to the collector.
const largestReused = 64

var runs = sync.Pool{New: func() any { return new(run) }}

// Release lets the engine reuse the verdict's memory, after which nothing in it
// may be read. It is optional, and worth it only on the server's path.
func (v *Verdict) Release() {
	r := v.run
	if r == nil || r.batch.shared || cap(r.outcomes) > largestReused {
		return
	}
	for i := range r.batch.calls {
		// What a module waited on, it may have passed to a goroutine that lives on.
		if r.batch.calls[i].ctx.timed.Load() != nil {
			return
		}
	}
	clear(r.outcomes)
	clear(r.batch.calls)
	*r = run{outcomes: r.outcomes[:0], batch: batch{calls: r.batch.calls[:0], timer: r.batch.timer}}
	runs.Put(r)
}
