package kube

import (
	"context"
	"log/slog"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
)

// Complaint logs the error of a step that is retried for ever: once, and again
// only when it changes.
type Complaint struct {
	Logger  *slog.Logger
	Message string
	last    string
}

// Note takes each try's result. A conflict is no error: it only means that the
// step must see another's write first.
func (c *Complaint) Note(ctx context.Context, err error) {
	switch {
	case err == nil:
		c.last = ""
	case ctx.Err() == nil && !apierrors.IsConflict(err) && err.Error() != c.last:
		c.last = err.Error()
		c.Logger.Error(c.Message, "error", err)
	}
}
