package cli

import "runtime"

// spaceOutCollections keeps the collector from running more than once for each
// 16 MiB allocated, until the function that it returns is called. A server's live
// heap is a few megabytes, so Go would otherwise collect every hundred mutations.
// The ballast is never touched, and so takes no memory itself.
func spaceOutCollections() (stop func()) {
	ballast := make([]byte, 16<<20)
	return func() { runtime.KeepAlive(ballast) }
}
