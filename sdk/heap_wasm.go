package sdk

import "runtime"

// Go first collects at a heap of 4 MB, and Wasm memory never shrinks, so every
// instance of a plugin that allocates at all would grow by that much. The pacer
// collects sooner. runtime/debug could ask for the same, but links fmt.
type heapPacer struct {
	callsLeft, interval int
	// live is the heap after the last collection, and total all that had been
	// allocated at the last check.
	live, total uint64
	stats       runtime.MemStats
}

const (
	garbageBudget = 512 << 10
	// Reading the statistics costs as much as dozens of calls, so it is done only
	// when the rate of allocation says that the budget may be spent.
	shortestInterval = 16
	longestInterval  = 2048
)

var heap = heapPacer{callsLeft: shortestInterval, interval: shortestInterval}

func (h *heapPacer) check() {
	runtime.ReadMemStats(&h.stats)
	perCall := (h.stats.TotalAlloc-h.total)/uint64(h.interval) + 1
	if h.stats.HeapAlloc > h.live+max(garbageBudget, h.live) {
		runtime.GC()
		runtime.ReadMemStats(&h.stats)
		h.live = h.stats.HeapAlloc
	}
	h.total = h.stats.TotalAlloc
	h.interval = int(min(max(garbageBudget/4/perCall, shortestInterval), longestInterval))
	h.callsLeft = h.interval
}
