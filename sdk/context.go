package sdk

import "context"

// Context ends when the host stops waiting for a process plugin; pass it to
// network calls. In Wasm it never ends, because the host stops the guest itself.
func (r *Request) Context() context.Context { return r.host.Context() }
