package cluster

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"k8s.io/client-go/util/cert"

	"github.com/usher-admission/usher/host/e2e/harness"
)

func TestMountedCertificate(t *testing.T) {
	cluster := harness.Start(t, harness.Options{})
	ctx, usher, ann, mount := t.Context(), cluster.Install(t, "--enforce"), tenant(t, cluster), t.TempDir()
	cluster.CreateNamespace(t, "shop", nil)
	// project swaps the files all at once, as a kubelet does.
	project := func(chain, key []byte) {
		version := t.TempDir()
		for name, content := range map[string][]byte{"tls.crt": chain, "ca.crt": chain, "tls.key": key} {
			harness.Check(t, os.WriteFile(filepath.Join(version, name), content, 0o600))
			if err := os.Symlink(filepath.Join("..data", name), filepath.Join(mount, name)); !errors.Is(err, os.ErrExist) {
				harness.Check(t, err)
			}
		}
		harness.Check(t, os.Symlink(version, filepath.Join(mount, "..next")))
		harness.Check(t, os.Rename(filepath.Join(mount, "..next"), filepath.Join(mount, "..data")))
	}
	issue := func() (chain, key []byte) {
		chain, key, err := cert.GenerateSelfSignedCertKey("127.0.0.1", nil, nil)
		harness.Check(t, err)
		return chain, key
	}
	firstChain, firstKey := issue()
	project(firstChain, firstKey)
	replica := usher.StartReplica(t, quick("--cert-dir", mount)...)
	serves := func(chain []byte) error {
		if err := handshake(replica.Address, "", chain); err != nil {
			return err
		}
		if _, validating := configurations(t, cluster); len(validating.Webhooks) == 0 || !bytes.Equal(validating.Webhooks[0].ClientConfig.CABundle, chain) {
			return errors.New("another CA is registered")
		}
		return refused(ann.try(ctx, "shop", privilegedPod()), sccDenial)
	}
	harness.Eventually(t, "the first certificate is served", func() error { return serves(firstChain) })

	chain, key := issue()
	project(chain, key)
	harness.Eventually(t, "the second is served", func() error { return serves(chain) })

	project(firstChain, key)
	replica.Await(t, "the mismatch is noticed", func() error { return contains(replica.Log(), "does not match") })
	harness.Eventually(t, "the second is still served", func() error { return serves(chain) })
	_, err := cluster.Client.CoreV1().Secrets(harness.Namespace).Get(ctx, "usher-certificates", get)
	harness.Check(t, refused(err, "not found"))
}
