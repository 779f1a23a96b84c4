package identity

import (
	"net/url"
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

type routeFields struct {
	Spec struct {
		Host string    `json:"host"`
		Path string    `json:"path"`
		TLS  *struct{} `json:"tls"`
	} `json:"spec"`
	Status struct {
		Ingress []struct {
			Host       string           `json:"host"`
			Conditions []routeCondition `json:"conditions"`
		} `json:"ingress"`
	} `json:"status"`
}

type routeCondition struct {
	Type   string                 `json:"type"`
	Status metav1.ConditionStatus `json:"status"`
}

// routeURIs returns a URI for each host at which a Route is reached.
func (in *inspection) routeURIs(r *redirect, name string) []url.URL {
	if !in.RedirectTargets.Enabled() {
		return nil
	}
	object := in.fetch(routeKind, in.req.Namespace, name)
	if object == nil {
		in.report(in.RedirectTargets, r.reference, "Route %.100q does not exist in namespace %q, so it gives no redirect URI; create it, or correct the name", name, in.req.Namespace)
		return nil
	}
	route := decode[routeFields](in, object)
	var hosts []string
	for _, ingress := range route.Status.Ingress {
		if ingress.Host != "" && !slices.Contains(ingress.Conditions, routeCondition{"Admitted", metav1.ConditionFalse}) {
			hosts = append(hosts, ingress.Host)
		}
	}
	// No router has seen a Route in a file, or one that was made a moment ago.
	switch unseen := len(route.Status.Ingress) == 0; {
	case unseen && route.Spec.Host != "":
		hosts = []string{route.Spec.Host}
	case unseen:
		r.pending = true
	case len(hosts) == 0:
		in.report(in.RedirectTargets, r.reference, "no router has admitted Route %.100q, so it gives no redirect URI; see its status", name)
	}
	uris := make([]url.URL, len(hosts))
	for i, host := range hosts {
		uris[i] = url.URL{Scheme: "http", Host: host, Path: route.Spec.Path}
		if route.Spec.TLS != nil {
			uris[i].Scheme = "https"
		}
	}
	return uris
}
