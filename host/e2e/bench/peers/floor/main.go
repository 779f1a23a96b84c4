// Command floor is the least that a webhook can do: it echoes the uid.
package main

import (
	"bytes"
	"flag"
	"log"
	"path/filepath"

	"github.com/valyala/fasthttp"
)

func main() {
	listen := flag.String("listen", "127.0.0.1:8443", "address to serve on")
	certDir := flag.String("cert-dir", "", "folder with tls.crt and tls.key")
	flag.Parse()
	server := &fasthttp.Server{Handler: echo, ReadBufferSize: 16 << 10, NoDefaultServerHeader: true, NoDefaultDate: true}
	log.Fatal(server.ListenAndServeTLS(*listen, filepath.Join(*certDir, "tls.crt"), filepath.Join(*certDir, "tls.key")))
}

func echo(call *fasthttp.RequestCtx) {
	_, uid, _ := bytes.Cut(call.PostBody(), []byte(`"uid":"`))
	uid, _, _ = bytes.Cut(uid, []byte(`"`))
	call.SetContentType("application/json")
	call.Response.AppendBodyString(`{"kind":"AdmissionReview","apiVersion":"admission.k8s.io/v1","response":{"uid":"`)
	call.Response.AppendBody(uid)
	call.Response.AppendBodyString(`","allowed":true}}`)
}
