package main

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/sdktest"
)

func init() {
	resolve = func(_ context.Context, host string) ([]netip.Addr, error) {
		switch host {
		case "shop.example", "wildcard.shop.example":
			return []netip.Addr{netip.MustParseAddr("::ffff:192.0.2.7")}, nil
		case "bank.example":
			return []netip.Addr{netip.MustParseAddr("192.0.2.7"), netip.MustParseAddr("198.51.100.1")}, nil
		case "slow.example":
			return nil, &net.DNSError{Err: "timed out", Name: host, IsTimeout: true}
		}
		return nil, &net.DNSError{IsNotFound: true}
	}
}

func ingressFor(host string) sdktest.Case {
	return sdktest.Case{
		Settings: `{"networks": ["192.0.2.0/24"]}`,
		Object:   sdk.Map{"apiVersion": "networking.k8s.io/v1", "kind": "Ingress", "spec": sdk.Map{"rules": sdk.List{sdk.Map{"host": host}}}},
	}
}

func TestAllowsOurOwnHosts(t *testing.T) {
	for _, host := range []string{"shop.example", "*.shop.example"} {
		if res := sdktest.Run(t, ingressFor(host)); !res.Matched || !res.Allowed || res.Warnings != nil {
			t.Errorf("%s: got %+v", host, res)
		}
	}
}

func TestDeniesAHostWithAnyAddressElsewhere(t *testing.T) {
	want := []sdktest.Denial{{Path: "spec.rules[0].host", Message: "bank.example points at 198.51.100.1, which is outside 192.0.2.0/24"}}
	if got := sdktest.Run(t, ingressFor("bank.example")).Denials; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestWarnsOfAHostWithNoRecord(t *testing.T) {
	if res := sdktest.Run(t, ingressFor("new.example")); !res.Allowed || len(res.Warnings) != 1 {
		t.Errorf("got %+v", res)
	}
}

func TestAFailedQueryIsAFault(t *testing.T) {
	if _, err := sdktest.Admit(ingressFor("slow.example")); err == nil || !strings.Contains(err.Error(), "timed out") {
		t.Errorf("got %v", err)
	}
}
