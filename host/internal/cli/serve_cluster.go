package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"
)

type serveClusterFlags struct{}

func (*serveClusterFlags) register(*cobra.Command) {}

func (a *app) clusterBackend(context.Context, *serveFlags) (*backend, error) {
	return nil, errors.New("this build cannot serve a cluster")
}
