package certs

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

const day = 24 * time.Hour

func TestEmptyDirectoryGetsACertificate(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	source := must(Open(Options{Dir: dir, Hosts: []string{"usher.example", "192.0.2.1"}}))
	files := readFiles(dir)
	if names := slices.Sorted(maps.Keys(files)); !slices.Equal(names, []string{"ca.crt", "ca.key", "tls.crt", "tls.key"}) {
		t.Errorf("files are %v", names)
	}
	for _, name := range []string{"ca.key", "tls.key"} {
		if mode := must(os.Stat(filepath.Join(dir, name))).Mode(); mode != 0o600 {
			t.Errorf("%s has mode %v", name, mode)
		}
	}
	connect := serve(t, source)
	for _, host := range []string{"localhost", "127.0.0.1", "::1", "usher.example", "192.0.2.1"} {
		client := trusting(files["ca.crt"])
		client.ServerName, client.NextProtos = host, []string{"h2", "http/1.1"}
		state, err := connect(client)
		if err != nil {
			t.Fatalf("%s: %v", host, err)
		}
		if key := state.PeerCertificates[0].PublicKeyAlgorithm; state.NegotiatedProtocol != "http/1.1" || key != x509.ECDSA {
			t.Errorf("protocol is %q and key %v", state.NegotiatedProtocol, key)
		}
	}
	must(Open(Options{Dir: dir}))
	if !maps.EqualFunc(files, readFiles(dir), bytes.Equal) {
		t.Error("a second start changed the files")
	}
}

func TestServersStartingTogetherShareOneCA(t *testing.T) {
	dir := t.TempDir()
	sources := make([]*Source, 6)
	var starting sync.WaitGroup
	for i := range sources {
		starting.Go(func() { sources[i] = must(Open(Options{Dir: dir})) })
	}
	starting.Wait()
	for _, source := range sources {
		if _, err := serve(t, source)(trusting(readFiles(dir)["ca.crt"])); err != nil {
			t.Error(err)
		}
	}
}

func TestInterruptedFirstStartIsCompleted(t *testing.T) {
	order := []string{"ca.key", "ca.crt", "tls.key", "tls.crt"}
	for written := 1; written < len(order); written++ {
		dir := t.TempDir()
		must(Open(Options{Dir: dir}))
		for _, name := range order[written:] {
			must(0, os.Remove(filepath.Join(dir, name)))
		}
		source := must(Open(Options{Dir: dir}))
		if _, err := serve(t, source)(trusting(source.CABundle())); err != nil {
			t.Errorf("after %v: %v", order[:written], err)
		}
	}
}

func TestBadFilesStopTheStartAndStay(t *testing.T) {
	good, authority := newPair(time.Now())
	expired, _ := newPair(time.Now().Add(-100 * day))
	for _, c := range []struct {
		want  string
		files map[string][]byte
	}{
		{"does not match", map[string][]byte{"tls.crt": good.Cert, "tls.key": expired.Key}},
		{"tls.key: no such file", map[string][]byte{"tls.crt": good.Cert}},
		{"tls.crt: no such file", map[string][]byte{"tls.key": good.Key}},
		{"tls.crt: no such file", map[string][]byte{"ca.crt": authority.Cert}},
		{"PEM", map[string][]byte{"tls.crt": nil, "tls.key": nil}},
		{"tls.crt expired at", map[string][]byte{"tls.crt": expired.Cert, "tls.key": expired.Key}},
		{"ca.crt holds no PEM", map[string][]byte{"tls.crt": good.Cert, "tls.key": good.Key, "ca.crt": []byte("x")}},
	} {
		dir := writeFiles(t.TempDir(), c.files)
		if _, err := Open(Options{Dir: dir}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("error is %v, want one with %q", err, c.want)
		}
		if !maps.EqualFunc(c.files, readFiles(dir), bytes.Equal) {
			t.Errorf("%s: the files were changed", c.want)
		}
	}
}

func TestOwnCertificateIsRenewed(t *testing.T) {
	for name, c := range map[string]struct {
		age   time.Duration
		host  string
		newCA bool
	}{
		"due":        {age: 61 * day},
		"expired":    {age: 400 * day},
		"new host":   {host: "other.example"},
		"CA due":     {age: 7 * 365 * day, newCA: true},
		"CA expired": {age: 11 * 365 * day, newCA: true},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			first := must(open(Options{Dir: dir, Hosts: []string{"first.example"}}, func() time.Time { return time.Now().Add(-c.age) }))
			source := must(Open(Options{Dir: dir, Hosts: []string{c.host}}))
			leaf := source.Certificate().Leaf
			if time.Until(leaf.NotAfter) < 89*day || !Covers(leaf, []string{"first.example"}) || c.host != "" && !Covers(leaf, []string{c.host}) {
				t.Errorf("certificate is for %v until %s", Hosts(leaf), leaf.NotAfter)
			}
			if changed := !bytes.Equal(first.CABundle(), source.CABundle()); changed != c.newCA {
				t.Errorf("ca.crt changed: %v", changed)
			}
			// Clients keep working with the copy of ca.crt that they have, while it lasts.
			bundle := first.CABundle()
			if c.age > authorityLifetime {
				bundle = source.CABundle()
			}
			if _, err := serve(t, source)(trusting(bundle)); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestSuppliedCertificateIsNeverReplaced(t *testing.T) {
	dir := t.TempDir()
	must(Open(Options{Dir: dir}))
	due, _ := newPair(time.Now().Add(-80 * day))
	files := readFiles(writeFiles(dir, map[string][]byte{"tls.crt": due.Cert, "tls.key": due.Key}))
	must(Open(Options{Dir: dir, Hosts: []string{"other.example"}}))
	if !maps.EqualFunc(files, readFiles(dir), bytes.Equal) {
		t.Error("the files were changed")
	}
}

type fixed struct{ serving, authority Pair }

func (f fixed) Certificate() *tls.Certificate { return must(f.serving.Parse()) }
func (f fixed) CABundle() []byte              { return f.authority.Cert }

func TestProviderTakesTheDirectorysPlace(t *testing.T) {
	serving, authority := newPair(time.Now())
	dir := t.TempDir()
	source := must(Open(Options{Dir: dir, Provider: fixed{serving, authority}}))
	if _, err := serve(t, source)(trusting(authority.Cert)); err != nil || !bytes.Equal(source.CABundle(), authority.Cert) {
		t.Errorf("the provider's certificate and bundle are not in use: %v", err)
	}
	if len(readFiles(dir)) > 0 {
		t.Error("the directory was written to")
	}
}

func TestOnlyNamesAndAddressesGoInACertificate(t *testing.T) {
	authority, err := NewAuthority(time.Now())
	if err != nil {
		t.Fatal(err)
	}
	for _, host := range []string{"usher.example:8443", "https://usher.example", "[::2]", "two names", "üsher.example"} {
		_, openErr := Open(Options{Dir: t.TempDir(), Hosts: []string{host}})
		_, issueErr := Issue(authority, []string{host}, time.Now())
		for _, err := range []error{openErr, issueErr} {
			if err == nil || !strings.Contains(err.Error(), "give a DNS name or an IP address") {
				t.Errorf("for %q the error is %v", host, err)
			}
		}
	}
	source, err := Open(Options{Dir: t.TempDir(), Hosts: []string{"*.example", "My_Host.example.", "fe80::1%eth0"}})
	if err != nil || !Covers(source.Certificate().Leaf, source.options.Hosts) {
		t.Errorf("good names are refused, or would be issued again and again: %v", err)
	}
}
