// Package bridge joins a natively built plugin to what drives it: the process
// server or the test helper. It carries the operations and JSON of the Wasm
// ABI, so all three builds run the same code.
package bridge

import (
	"context"

	"github.com/usher-admission/usher/sdk/abi"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// Host is what a plugin can reach during one call.
type Host interface {
	Context() context.Context
	Log(level abi.LogLevel, message string)
	// Call returns the JSON answer to a JSON query.
	Call(op abi.HostOp, query []byte) []byte
}

// Guest carries out one operation. An empty reply has nothing to say.
type Guest func(op abi.Op, input jsontree.Value, host Host) (reply []byte)

// Package sdk sets these. It imports this package, so its types cannot be named.
var (
	// GuestOf takes an *sdk.Plugin, where nil means the registered one. Like a
	// Wasm instance, the guest takes one call at a time and reuses its Request.
	GuestOf func(plugin any) Guest
	// HostOf takes an *sdk.Request.
	HostOf func(request any) Host
)
