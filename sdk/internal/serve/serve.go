// Package serve is the plugin's side of hashicorp/go-plugin: the handshake,
// automatic mutual TLS and gRPC. It uses only the standard library, so that a
// process plugin builds offline and has no dependencies to keep up with.
package serve

import (
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"runtime"
	"time"

	"github.com/usher-admission/usher/sdk/abi"
	"github.com/usher-admission/usher/sdk/abi/wire"
	"github.com/usher-admission/usher/sdk/internal/bridge"
)

// goPluginVersion is the version of go-plugin's own handshake.
const goPluginVersion = 1

// Main serves guest until the host says to stop or goes away, then exits.
func Main(guest bridge.Guest) {
	if err := run(guest); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func run(guest bridge.Guest) error {
	if os.Getenv(wire.CookieKey) != wire.CookieValue {
		return errors.New("this is an usher plugin, which usher starts: name it in a policy's spec.module.process")
	}
	parent := os.Getppid()
	config, err := mutualTLS(os.Getenv("PLUGIN_CLIENT_CERT"))
	if err != nil {
		return err
	}
	listener, err := listen()
	if err != nil {
		return err
	}
	// Ctrl-C is for the host, which still has requests to finish. Unlike ignoring
	// the signal, catching it is not inherited by the plugin's children.
	signal.Notify(make(chan os.Signal, 1), os.Interrupt)

	stop := make(chan error, 1)
	server := &http.Server{
		Handler:           services(guest, stop),
		TLSConfig:         config,
		ReadHeaderTimeout: time.Minute,
		// The host bounds the requests in flight, and sends them all on one connection.
		HTTP2: &http.HTTP2Config{MaxConcurrentStreams: 1 << 16},
	}
	go func() { stop <- server.ServeTLS(listener, "", "") }()
	fmt.Printf("%d|%d|%s|%s|grpc|%s\n", goPluginVersion, abi.Version, listener.Addr().Network(), listener.Addr(),
		base64.RawStdEncoding.EncodeToString(config.Certificates[0].Certificate[0]))
	// The host discards the rest of stdout, but logs stderr.
	os.Stdout = os.Stderr

	for orphanCheck := time.Tick(time.Second); os.Getppid() == parent; {
		select {
		case err := <-stop:
			return err
		case <-orphanCheck:
		}
	}
	return errors.New("the usher that started this plugin is gone")
}

// listen makes no file, so it works on a read-only file system and a killed
// plugin leaves nothing behind. Mutual TLS keeps other local users out.
func listen() (net.Listener, error) {
	if runtime.GOOS == "linux" {
		return net.Listen("unix", "@usher-plugin-"+rand.Text())
	}
	return net.Listen("tcp", "127.0.0.1:0")
}
