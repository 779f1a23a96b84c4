// Command native is the ten pod checks in Go on controller-runtime, with one
// decode for all of them.
package main

import (
	"context"
	"flag"
	"log"
	"net/netip"
	"strings"

	"github.com/go-logr/logr"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/runtime"
	runtimelog "sigs.k8s.io/controller-runtime/pkg/log"
	"sigs.k8s.io/controller-runtime/pkg/webhook"
	"sigs.k8s.io/controller-runtime/pkg/webhook/admission"
)

func main() {
	listen := flag.String("listen", "127.0.0.1:8443", "address to serve on")
	certDir := flag.String("cert-dir", "", "folder with tls.crt and tls.key")
	flag.Parse()
	runtimelog.SetLogger(logr.Discard())
	scheme := runtime.NewScheme()
	if err := corev1.AddToScheme(scheme); err != nil {
		log.Fatal(err)
	}
	decoder := admission.NewDecoder(scheme)

	address := netip.MustParseAddrPort(*listen)
	server := webhook.NewServer(webhook.Options{Host: address.Addr().String(), Port: int(address.Port()), CertDir: *certDir})
	server.Register("/validate", &webhook.Admission{Handler: admission.HandlerFunc(func(_ context.Context, req admission.Request) admission.Response {
		var pod corev1.Pod
		if err := decoder.Decode(req, &pod); err != nil {
			return admission.Errored(400, err)
		}
		if problems := check(&pod); len(problems) > 0 {
			return admission.Denied(strings.Join(problems, "; "))
		}
		return admission.Allowed("")
	})})
	log.Fatal(server.Start(context.Background()))
}
