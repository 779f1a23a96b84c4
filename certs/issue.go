// Package certs issues serving certificates, and keeps a TLS server supplied
// with a current one while its files are replaced or run out.
package certs

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"time"
)

const (
	authorityLifetime = 10 * 365 * 24 * time.Hour
	servingLifetime   = 90 * 24 * time.Hour
	// clockSkew lets a client whose clock is behind accept a new certificate.
	clockSkew = time.Hour
	// organization marks what this package issued, and so may replace.
	organization = "usher"
)

// Pair is a certificate, with any intermediates, and its private key, in PEM.
type Pair struct{ Cert, Key []byte }

// Parse checks that the key belongs to the certificate.
func (p Pair) Parse() (*tls.Certificate, error) {
	parsed, err := tls.X509KeyPair(p.Cert, p.Key)
	if err != nil {
		return nil, err
	}
	return &parsed, nil
}

// NewAuthority returns a new CA that is valid for ten years.
func NewAuthority(now time.Time) (Pair, error) {
	key, err := newKey()
	if err != nil {
		return Pair{}, err
	}
	return selfSign(key, now)
}

// Issue returns a new serving certificate for DNS names and IP addresses, signed
// by a CA. It is valid for 90 days, or until the CA expires.
func Issue(authority Pair, hosts []string, now time.Time) (Pair, error) {
	if err := checkHosts(hosts); err != nil {
		return Pair{}, err
	}
	key, err := newKey()
	if err != nil {
		return Pair{}, err
	}
	return certify(authority, key, hosts, now)
}

// Due reports whether two thirds of a certificate's life have passed.
func Due(cert *x509.Certificate, now time.Time) bool {
	return cert.NotAfter.Sub(now) < cert.NotAfter.Sub(cert.NotBefore)/3
}

// Hosts returns the names and addresses that a certificate is for.
func Hosts(cert *x509.Certificate) []string {
	hosts := slices.Clone(cert.DNSNames)
	for _, ip := range cert.IPAddresses {
		hosts = append(hosts, ip.String())
	}
	return hosts
}

// Covers reports whether a certificate is for every one of hosts.
func Covers(cert *x509.Certificate, hosts []string) bool {
	return !slices.ContainsFunc(hosts, func(host string) bool { return cert.VerifyHostname(host) != nil })
}

var dnsName = regexp.MustCompile(`^(\*\.)?[\w-]+(\.[\w-]+)*\.?$`)

// checkHosts refuses what no client would ask for. A certificate keeps its names
// through every renewal, and one that never Covers them would be issued for ever.
func checkHosts(hosts []string) error {
	for _, host := range hosts {
		if net.ParseIP(host) == nil && !dnsName.MatchString(host) {
			return fmt.Errorf("a certificate cannot be for %.80q: give a DNS name or an IP address, with no scheme, port or brackets", host)
		}
	}
	return nil
}

// newKey makes a P-256 key. The API server opens connections without limit, and
// such a key signs a handshake many times faster than an RSA one.
func newKey() ([]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), err
}

func parseKey(text []byte) (*ecdsa.PrivateKey, error) {
	if block, _ := pem.Decode(text); block != nil {
		parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
		if key, ok := parsed.(*ecdsa.PrivateKey); ok {
			return key, nil
		}
	}
	return nil, errors.New("not an ECDSA private key in PKCS #8 PEM")
}

// selfSign names the CA after its key: two CAs in one bundle can be told apart,
// and a CA that is signed again still vouches for what it issued before.
func selfSign(keyPEM []byte, now time.Time) (Pair, error) {
	key, err := parseKey(keyPEM)
	if err != nil {
		return Pair{}, err
	}
	public, err := key.PublicKey.Bytes()
	if err != nil {
		return Pair{}, err
	}
	template := &x509.Certificate{
		Subject:               pkix.Name{Organization: []string{organization}, CommonName: "usher CA " + hex.EncodeToString(public[1:5])},
		NotBefore:             now.Add(-clockSkew),
		NotAfter:              now.Add(authorityLifetime),
		KeyUsage:              x509.KeyUsageCertSign,
		BasicConstraintsValid: true,
		IsCA:                  true,
		MaxPathLenZero:        true,
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	return Pair{encodeCertificate(der), keyPEM}, err
}

func certify(authority Pair, keyPEM []byte, hosts []string, now time.Time) (Pair, error) {
	if len(hosts) == 0 {
		return Pair{}, errors.New("a serving certificate needs a host name or address")
	}
	signer, err := authority.Parse()
	if err != nil {
		return Pair{}, fmt.Errorf("CA: %w", err)
	}
	key, err := parseKey(keyPEM)
	if err != nil {
		return Pair{}, err
	}
	template := &x509.Certificate{
		Subject:     pkix.Name{Organization: []string{organization}, CommonName: "usher"},
		NotBefore:   now.Add(-clockSkew),
		NotAfter:    slices.MinFunc([]time.Time{now.Add(servingLifetime), signer.Leaf.NotAfter}, time.Time.Compare),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	for _, host := range slices.Compact(slices.Sorted(slices.Values(hosts))) {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, signer.Leaf, key.Public(), signer.PrivateKey)
	if err != nil {
		return Pair{}, fmt.Errorf("issue a certificate for %q: %w", hosts, err)
	}
	return Pair{encodeCertificate(der), keyPEM}, nil
}

func encodeCertificate(der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
}
