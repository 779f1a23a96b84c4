package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/usher-admission/usher/host/internal/engine"
	"github.com/usher-admission/usher/host/internal/record"
	"github.com/usher-admission/usher/host/internal/server"
	"github.com/usher-admission/usher/host/internal/telemetry"
)

type recordFlags struct {
	dir      string
	sample   float64
	maxBytes byteSize
}

func (f *recordFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.dir, "record", "", "folder in which to keep redacted reviews and their verdicts, for usher replay")
	flags.Float64Var(&f.sample, "record-sample", 1, "share of writes to record, above 0 and at most 1")
	f.maxBytes = record.DefaultMaxBytes
	flags.Var(&f.maxBytes, "record-max-bytes", "most that the recordings may hold together; the oldest are deleted")
}

// startRecorder returns nil without --record. stop runs after the last request.
func (a *app) startRecorder(flags *recordFlags, e *engine.Engine) (recorder server.Observer, stop func(), err error) {
	if flags.dir == "" {
		return nil, func() {}, nil
	}
	started, err := record.Start(record.Options{
		Dir: flags.dir, MaxBytes: int64(flags.maxBytes), Sample: flags.sample,
		Policies: e.Policies, Logger: telemetry.Throttle(a.logger),
	})
	if err != nil {
		return nil, nil, fmt.Errorf("--record: %w", err)
	}
	a.logger.Info("recording", "folder", flags.dir, "sample", flags.sample, "cap", flags.maxBytes.String())
	return started, started.Close, nil
}
