package serve

import (
	"encoding/binary"
	"errors"
	"io"
	"net/http"
	"net/url"

	"github.com/usher-admission/usher/sdk/abi/wire"
	"github.com/usher-admission/usher/sdk/internal/bridge"
)

// The gRPC status codes in use.
const (
	statusOK            = "0"
	statusUnimplemented = "12"
	statusInternal      = "13"
)

// serving is grpc.health.v1.HealthCheckResponse{status: SERVING}.
var serving = []byte{1 << 3, 1}

// services answers the methods that go-plugin's client calls. It does without
// the broker and the stdio stream when they are not implemented.
func services(guest bridge.Guest, stop chan<- error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/grpc")
		s, status := stream{w, r}, statusOK
		var err error
		switch r.URL.Path {
		case wire.Method:
			err = handleCall(s, guest)
		case "/grpc.health.v1.Health/Check":
			err = s.send(serving)
		case "/plugin.GRPCController/Shutdown":
			err = s.send(nil)
			stop <- nil
		default:
			status = statusUnimplemented
		}
		if err != nil {
			status = statusInternal
			w.Header().Set(http.TrailerPrefix+"Grpc-Message", url.PathEscape(err.Error()))
		}
		w.Header().Set(http.TrailerPrefix+"Grpc-Status", status)
	})
}

// stream is one gRPC call. Each message is a byte that says whether it is
// compressed, a big-endian length of four bytes, and that many bytes.
type stream struct {
	w http.ResponseWriter
	r *http.Request
}

func (s stream) send(message []byte) error {
	var prefix [5]byte
	binary.BigEndian.PutUint32(prefix[1:], uint32(len(message)))
	if _, err := s.w.Write(append(prefix[:], message...)); err != nil {
		return err
	}
	return http.NewResponseController(s.w).Flush()
}

func (s stream) receive() ([]byte, error) {
	var prefix [5]byte
	if _, err := io.ReadFull(s.r.Body, prefix[:]); err != nil {
		return nil, err
	}
	if prefix[0] != 0 {
		return nil, errors.New("compressed messages are not supported")
	}
	message := make([]byte, binary.BigEndian.Uint32(prefix[1:]))
	_, err := io.ReadFull(s.r.Body, message)
	return message, err
}
