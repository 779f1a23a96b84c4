package cli

import (
	"github.com/spf13/cobra"

	"github.com/usher-admission/usher/host/internal/server"
)

type recordFlags struct{}

func (*recordFlags) register(*cobra.Command) {}

// startRecorder returns nil without --record. stop runs after the last request.
func (a *app) startRecorder(*recordFlags) (recorder server.Observer, stop func(), err error) {
	return nil, func() {}, nil
}
