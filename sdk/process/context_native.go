//go:build !wasm

package process

import (
	"context"

	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/internal/bridge"
)

func contextOf(req *sdk.Request) context.Context { return bridge.HostOf(req).Context() }
