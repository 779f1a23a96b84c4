package cli

import (
	"fmt"
	"io"
	"log/slog"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"
	"k8s.io/klog/v2"
)

type logFlags struct{ level, format string }

func (f *logFlags) register(root *cobra.Command) {
	root.PersistentFlags().StringVar(&f.level, "log-level", "info", "least severe log lines to print: debug, info, warn or error")
	root.PersistentFlags().StringVar(&f.format, "log-format", "", "text or json (default: json for a server with no terminal, else text)")
}

func (f *logFlags) logger(out io.Writer, server bool) (*slog.Logger, error) {
	var level slog.Level
	if err := level.UnmarshalText([]byte(f.level)); err != nil {
		return nil, fmt.Errorf("--log-level is %q; it must be debug, info, warn or error", f.level)
	}
	options := &slog.HandlerOptions{Level: level}
	if !server {
		options.ReplaceAttr = withoutTime
	}
	var logger *slog.Logger
	switch {
	case f.format == "json", f.format == "" && server && !isTerminal(out):
		logger = slog.New(slog.NewJSONHandler(out, options))
	case f.format == "text", f.format == "":
		logger = slog.New(slog.NewTextHandler(out, options))
	default:
		return nil, fmt.Errorf("--log-format is %q; it must be text or json", f.format)
	}
	klog.SetSlogLogger(logger) // client-go's
	return logger, nil
}

func withoutTime(groups []string, attr slog.Attr) slog.Attr {
	if len(groups) == 0 && attr.Key == slog.TimeKey {
		return slog.Attr{}
	}
	return attr
}

func isTerminal(out io.Writer) bool {
	file, ok := out.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
