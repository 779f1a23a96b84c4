// Command ingress-dns denies an Ingress for a host name that points elsewhere.
// It asks DNS, which a Wasm module cannot, so it runs as a process.
package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/k8s"
	"github.com/usher-admission/usher/sdk/process"
)

var (
	cidrs    []string
	networks []netip.Prefix
	resolve  = func(ctx context.Context, host string) ([]netip.Addr, error) {
		return net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	}
)

func init() {
	sdk.Register(sdk.Plugin{
		Name:        "ingress-dns",
		Description: "Checks that an Ingress's hosts point at this cluster",
		Rules:       []sdk.Rule{{APIGroups: []string{"networking.k8s.io"}, Resources: []string{"ingresses"}}},
		Settings:    []sdk.Setting{sdk.Required("networks", &cidrs, "the addresses of this cluster's load balancers, as CIDRs")},
		Configure:   configure,
		Validate:    validate,
	})
}

func main() { sdk.Main() }

func configure() error {
	networks = nil
	for _, cidr := range cidrs {
		network, err := netip.ParsePrefix(cidr)
		if err != nil {
			return fmt.Errorf("networks: %w", err)
		}
		networks = append(networks, network)
	}
	return nil
}

// validate is called from many goroutines at once, and only reads the settings.
func validate(req *sdk.Request) {
	checked := map[string]bool{"": true}
	for rule := range k8s.Ingress(req.OldObject).Spec().Rules().All() {
		checked[rule.Host()] = true
	}
	for rule := range k8s.Ingress(req.Object).Spec().Rules().All() {
		if host := rule.Host(); !checked[host] {
			checked[host] = true
			check(req, rule.Get("host").Path(), host)
		}
	}
}

func check(req *sdk.Request, path sdk.Path, host string) {
	addresses, err := resolve(process.Context(req), strings.Replace(host, "*", "wildcard", 1))
	if failure, ok := errors.AsType[*net.DNSError](err); ok && failure.IsNotFound {
		// Records are often made from the Ingress, once it exists.
		req.Warn(host + " has no DNS record yet")
	} else if err != nil {
		req.Fail(err)
	}
	for _, address := range addresses {
		if !slices.ContainsFunc(networks, func(n netip.Prefix) bool { return n.Contains(address.Unmap()) }) {
			req.Deny(path, fmt.Sprintf("%s points at %s, which is outside %s", host, address.Unmap(), strings.Join(cidrs, ", ")))
			return
		}
	}
}
