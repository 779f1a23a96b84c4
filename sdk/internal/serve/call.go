package serve

import (
	"context"
	"fmt"
	"runtime/debug"
	"strings"
	"sync"

	"github.com/usher-admission/usher/sdk/abi"
	"github.com/usher-admission/usher/sdk/abi/wire"
	"github.com/usher-admission/usher/sdk/internal/bridge"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// call is one operation's link to the host. It implements bridge.Host.
type call struct {
	stream
	// mu and over guard against a goroutine of the plugin that logs while the
	// reply is sent, or after it, when net/http would panic.
	mu   sync.Mutex
	over bool
}

func handleCall(s stream, guest bridge.Guest) error {
	c := &call{stream: s}
	opening, err := c.expect(wire.Call)
	if err != nil {
		return err
	}
	var input jsontree.Value
	if len(opening.Data) > 0 {
		if input, err = jsontree.Parse(opening.Data); err != nil {
			return err
		}
	}
	last := c.run(guest, abi.Op(opening.Code), input)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.over = true
	return c.send(last.AppendTo(nil))
}

// run turns a panic into this call's fault, so that the others go on.
func (c *call) run(guest bridge.Guest, op abi.Op, input jsontree.Value) (last wire.Frame) {
	defer func() {
		if cause := recover(); cause != nil {
			line := strings.ReplaceAll(fmt.Sprint(cause), "\n", " ")
			last = wire.Frame{Kind: wire.Panic, Data: fmt.Appendf(nil, "%s\n%s", line, debug.Stack())}
		}
	}()
	return wire.Frame{Kind: wire.Reply, Data: guest(op, input, c)}
}

func (c *call) expect(kind wire.Kind) (wire.Frame, error) {
	message, err := c.receive()
	if err != nil {
		return wire.Frame{}, err
	}
	frame, err := wire.Parse(message)
	if err == nil && frame.Kind != kind {
		err = fmt.Errorf("the host sent a frame of kind %d instead of %d", frame.Kind, kind)
	}
	return frame, err
}

func (c *call) sendEarly(frame wire.Frame) error {
	if c.over {
		return context.Canceled
	}
	return c.send(frame.AppendTo(nil))
}

// Context ends when the host resets the stream, as it does at its deadline.
func (c *call) Context() context.Context { return c.r.Context() }

func (c *call) Log(level abi.LogLevel, message string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	// If the host has gone, sending the reply fails too.
	_ = c.sendEarly(wire.Frame{Kind: wire.Log, Code: uint32(level), Data: []byte(message)})
}

func (c *call) Call(op abi.HostOp, query []byte) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	var answer wire.Frame
	err := c.sendEarly(wire.Frame{Kind: wire.Query, Code: uint32(op), Data: query})
	if err == nil {
		answer, err = c.expect(wire.Answer)
	}
	if err != nil {
		return append(jsontree.AppendString([]byte(`{"error":`), "the host did not answer: "+err.Error()), '}')
	}
	return answer.Data
}
