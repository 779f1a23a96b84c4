// Package process is for plugins that run as a process, and so can reach the
// network and the operating system. It is apart from package sdk because package
// context would add an eighth to every Wasm module.
package process

import (
	"context"

	"github.com/usher-admission/usher/sdk"
)

// Context ends when the host stops waiting for the request's answer; pass it to
// whatever may block. In Wasm it never ends, since the host stops the guest itself.
func Context(req *sdk.Request) context.Context { return contextOf(req) }
