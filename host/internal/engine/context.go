package engine

import (
	"context"
	"sync"
	"time"
)

// callContext is context.WithDeadline that starts its timer only if someone
// waits on it. Most calls end within microseconds and never do.
type callContext struct {
	context.Context
	deadline time.Time

	mu     sync.Mutex
	timed  context.Context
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
	c.mu.Lock()
	idle := c.timed == nil
	c.mu.Unlock()
	if idle && time.Until(c.deadline) > 0 && c.Context.Err() == nil {
		return nil
	}
	return c.start().Err()
}

func (c *callContext) start() context.Context {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.timed == nil {
		c.timed, c.cancel = context.WithDeadline(c.Context, c.deadline)
	}
	return c.timed
}

func (c *callContext) release() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.cancel != nil {
		c.cancel()
	}
}
