package engine

import (
	"context"
	"sync/atomic"
	"time"
)

// callContext is context.WithDeadline that starts its timer only if someone
// waits on it. Most calls end within microseconds and never do.
type callContext struct {
	context.Context
	deadline time.Time

	timed atomic.Pointer[timedContext]
}

type timedContext struct {
	context.Context
	cancel context.CancelFunc
}

// WithDeadline is context.WithDeadline at less cost. The deadline must not be
// later than parent's.
func WithDeadline(parent context.Context, deadline time.Time) (context.Context, context.CancelFunc) {
	ctx := &callContext{Context: parent, deadline: deadline}
	return ctx, ctx.release
}

func (c *callContext) Deadline() (time.Time, bool) { return c.deadline, true }
func (c *callContext) Done() <-chan struct{}       { return c.start().Done() }

func (c *callContext) Err() error {
	if c.timed.Load() == nil && time.Until(c.deadline) > 0 && c.Context.Err() == nil {
		return nil
	}
	return c.start().Err()
}

func (c *callContext) start() context.Context {
	if c.timed.Load() == nil {
		ctx, cancel := context.WithDeadline(c.Context, c.deadline)
		if !c.timed.CompareAndSwap(nil, &timedContext{ctx, cancel}) {
			cancel()
		}
	}
	return c.timed.Load()
}

func (c *callContext) release() {
	if timed := c.timed.Load(); timed != nil {
		timed.cancel()
	}
}
