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

// GuestOf returns the guest of an *sdk.Plugin, where nil means the registered
// one. Package sdk sets it, and imports this one, so the type cannot be named.
var GuestOf func(plugin any) Guest
