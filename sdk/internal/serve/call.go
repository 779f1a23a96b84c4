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
	ctx     context.Context
	answers chan []byte
	// mu and over guard against a goroutine of the plugin that logs while the
	// reply is sent, or after it, when net/http would panic.
	mu   sync.Mutex
	over bool
}

func handleCall(s stream, guest bridge.Guest) error {
	ctx, cancel := context.WithCancel(s.r.Context())
	defer cancel()
	c := &call{stream: s, ctx: ctx, answers: make(chan []byte, 1)}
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
	go func() {
		defer cancel()
		c.receiveAnswers()
	}()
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

// receiveAnswers returns when the host closes its side, or the stream ends.
func (c *call) receiveAnswers() {
	for {
		answer, err := c.expect(wire.Answer)
		if err != nil {
			return
		}
		select {
		case c.answers <- answer.Data:
		case <-c.ctx.Done():
			return
		}
	}
}

func (c *call) sendEarly(frame wire.Frame) error {
	if c.over {
		return context.Canceled
	}
	return c.send(frame.AppendTo(nil))
}

func (c *call) Context() context.Context { return c.ctx }

func (c *call) Log(level abi.LogLevel, message string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	// If the host has gone, sending the reply fails too.
	_ = c.sendEarly(wire.Frame{Kind: wire.Log, Code: uint32(level), Data: []byte(message)})
}

func (c *call) Call(op abi.HostOp, query []byte) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.sendEarly(wire.Frame{Kind: wire.Query, Code: uint32(op), Data: query}) == nil {
		select {
		case answer := <-c.answers:
			return answer
		case <-c.ctx.Done():
		}
	}
	return []byte(`{"error":"the host has stopped waiting for this call"}`)
}
