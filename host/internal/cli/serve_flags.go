package cli

import (
	"cmp"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/usher-admission/usher/host/internal/server"
	"github.com/usher-admission/usher/host/internal/telemetry"
	"github.com/usher-admission/usher/sdk/jsontree"
)

type serveFlags struct {
	sources sourceFlags
	record  recordFlags
	traces  telemetry.TraceOptions

	listen, opsListen string
	certDir, clientCA string
	certHosts         []string
	shutdownDelay     time.Duration

	limits                     server.Limits
	reviewBytes, inFlightBytes byteSize
}

func (f *serveFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.SortFlags = false
	f.sources.register(cmd)
	flags.StringVar(&f.listen, "listen", "127.0.0.1:8443", "address for reviews, over TLS")
	flags.StringVar(&f.opsListen, "ops-listen", "127.0.0.1:8080", "address for /healthz, /readyz and /metrics")
	flags.StringVar(&f.certDir, "cert-dir", "", "folder with tls.crt and tls.key, made if it has none (default: a cluster's shared Secret, or else certs in the cache folder)")
	flags.StringArrayVar(&f.certHosts, "cert-host", nil, "name or address to add to a certificate that usher makes, repeatable")
	flags.StringVar(&f.clientCA, "client-ca", "", "file of CAs; callers then need a certificate that one of them signed")
	flags.DurationVar(&f.shutdownDelay, "shutdown-delay", 3*time.Second, "how long to go on serving after SIGTERM, while callers notice")
	f.record.register(cmd)

	flags.StringVar(&f.traces.Endpoint, "otlp-endpoint", os.Getenv("OTEL_EXPORTER_OTLP_ENDPOINT"), "URL of an OpenTelemetry collector; traces are off without one")
	flags.StringVar(&f.traces.Protocol, "otlp-protocol", cmp.Or(os.Getenv("OTEL_EXPORTER_OTLP_PROTOCOL"), "http/protobuf"), "http/protobuf or grpc")
	flags.Float64Var(&f.traces.Ratio, "trace-ratio", 1, "share of requests to trace, besides those that the API server traces")

	f.reviewBytes, f.inFlightBytes = server.DefaultReviewBytes, server.DefaultBytes
	flags.Var(&f.reviewBytes, "max-review-bytes", "largest review")
	flags.IntVar(&f.limits.JSON.Depth, "max-json-depth", jsontree.DefaultDepth, "deepest nesting in a review")
	flags.IntVar(&f.limits.JSON.Values, "max-json-values", jsontree.DefaultValues, "most JSON values in a review")
	flags.Int64Var(&f.limits.Requests, "max-inflight-requests", server.DefaultRequests, "most reviews judged at once; one policy may hold half of them")
	flags.Var(&f.inFlightBytes, "max-inflight-bytes", "most memory for the large reviews judged at once")
	flags.IntVar(&f.limits.Connections, "max-connections", server.DefaultConnections, "most open connections")
	flags.DurationVar(&f.limits.ReadTimeout, "read-timeout", server.DefaultReadTimeout, "longest that a caller may take to send a review")
}

// finish checks the limits and gathers them.
func (f *serveFlags) finish() error {
	f.limits.ReviewBytes, f.limits.Bytes = int64(f.reviewBytes), int64(f.inFlightBytes)
	for flag, value := range map[string]int64{
		"max-json-depth": int64(f.limits.JSON.Depth), "max-json-values": int64(f.limits.JSON.Values),
		"max-inflight-requests": f.limits.Requests, "max-connections": int64(f.limits.Connections),
		"read-timeout": int64(f.limits.ReadTimeout),
	} {
		if value <= 0 {
			return fmt.Errorf("--%s must be above zero", flag)
		}
	}
	return nil
}

// callsPerPolicy leaves room for other policies' requests while one hangs.
func (f *serveFlags) callsPerPolicy() int { return int(f.limits.Requests+1) / 2 }
