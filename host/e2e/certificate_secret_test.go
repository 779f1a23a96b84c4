package e2e

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/usher-admission/usher/host/e2e/harness"
)

// TestCertificateSecretSurvivesAccidents does to the shared Secret what an
// administrator might, while two replicas serve from it.
func TestCertificateSecretSurvivesAccidents(t *testing.T) {
	const name = "usher-certificates"
	c := harness.Start(t, harness.Options{})
	installation := c.Install(t)
	replicas := installation.StartReplicas(t, 2)
	installation.AwaitPolicies(t, "scc")

	secrets := c.Client.CoreV1().Secrets(harness.Namespace)
	patch := func(text string) {
		harness.Must(secrets.Patch(t.Context(), name, types.MergePatchType, []byte(text), metav1.PatchOptions{}))(t)
	}
	await := func(what string, holds func(*corev1.Secret) bool) (secret *corev1.Secret) {
		harness.Eventually(t, what, func() (err error) {
			if secret, err = secrets.Get(t.Context(), name, metav1.GetOptions{}); err == nil && !holds(secret) {
				err = errors.New("not yet")
			}
			return err
		})
		return secret
	}
	allServeUnder := func(bundle []byte) error {
		roots := x509.NewCertPool()
		roots.AppendCertsFromPEM(bundle)
		for _, replica := range replicas {
			conn, err := tls.Dial("tcp", replica.Address, &tls.Config{RootCAs: roots})
			if err != nil {
				return fmt.Errorf("%s: %w", replica.Address, err)
			}
			conn.Close()
		}
		return nil
	}
	first := await("there is a Secret", func(*corev1.Secret) bool { return true }).Data["ca.crt"]

	patch(`{"stringData": {"tls.key": "damaged"}}`)
	await("the certificate is reissued", func(s *corev1.Secret) bool { return bytes.Contains(s.Data["tls.key"], []byte("PRIVATE KEY")) })
	harness.Check(t, allServeUnder(first))

	patch(`{"stringData": {"version": "2"}}`)
	harness.Eventually(t, "the newer format is reported", func() error {
		if !strings.Contains(replicas[0].Log(), "reads only version 1") {
			return errors.New("it is not in the log")
		}
		return nil
	})
	await("the newer format is left alone", func(s *corev1.Secret) bool { return string(s.Data["version"]) == "2" })
	harness.Check(t, allServeUnder(first))

	harness.Check(t, secrets.Delete(t.Context(), name, metav1.DeleteOptions{}))
	await("the old CA is back, beside a new one", func(s *corev1.Secret) bool {
		return len(s.Data["ca.crt"]) > len(first) && bytes.HasPrefix(s.Data["ca.crt"], first)
	})
	harness.Check(t, allServeUnder(first))

	patch(`{"metadata": {"annotations": {"usher.dev/rotate": "1s"}}}`)
	last := await("the rotation is done", func(s *corev1.Secret) bool { return len(s.Annotations) == 0 }).Data["ca.crt"]
	if bytes.Contains(last, first) {
		t.Error("the old CA is still in the bundle")
	}
	harness.Eventually(t, "the replicas serve the new CA's certificate", func() error { return allServeUnder(last) })
}
