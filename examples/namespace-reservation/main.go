// Command namespace-reservation denies a namespace or project whose name a
// NamespaceReservation holds.
package main

import (
	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/k8s"
)

var reservations = sdk.Kind{APIVersion: "online.openshift.io/v1alpha1", Kind: "NamespaceReservation"}

func init() {
	create := []sdk.Operation{sdk.Create}
	sdk.Register(sdk.Plugin{
		Name:        "namespace-reservation",
		Description: "Keeps reserved names from becoming namespaces",
		Rules: []sdk.Rule{
			{Operations: create, Resources: []string{"namespaces"}},
			{Operations: create, APIGroups: []string{"project.openshift.io"}, Resources: []string{"projectrequests"}},
		},
		Reads:    []sdk.Kind{reservations},
		Validate: validate,
	})
}

func main() { sdk.Main() }

func validate(req *sdk.Request) {
	field := k8s.Object(req.Object).Metadata().Get("name")
	switch name := field.String(); {
	case name == "":
		req.Deny(field.Path(), "a name is required")
	case req.Lookup(reservations, "", name).Exists():
		req.Deny(field.Path(), `"`+name+`" is reserved`)
	}
}
