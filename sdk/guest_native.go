//go:build !wasm

package sdk

import (
	"cmp"

	"github.com/usher-admission/usher/sdk/abi"
	"github.com/usher-admission/usher/sdk/internal/bridge"
	"github.com/usher-admission/usher/sdk/internal/serve"
)

// Main is the body of a plugin's func main. It serves the registered plugin to
// the usher that started the process, and never returns. A Wasm build does not
// run it.
func Main() { serve.Main(registered.call) }

type hostLink = bridge.Host

// call gives each request its own state, because native calls are concurrent.
func (p *Plugin) call(op abi.Op, input Value, host bridge.Host) []byte {
	return (&Request{host: host}).handle(p, op, input)
}

func init() {
	bridge.HostOf = func(request any) bridge.Host { return request.(*Request).host }
	bridge.GuestOf = func(plugin any) bridge.Guest {
		p, request := cmp.Or(plugin.(*Plugin), registered), new(Request)
		return func(op abi.Op, input Value, host bridge.Host) []byte {
			request.host = host
			return request.handle(p, op, input)
		}
	}
}
