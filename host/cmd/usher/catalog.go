package main

import (
	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/plugins/identity"
	"github.com/usher-admission/usher/plugins/nodeselector"
	"github.com/usher-admission/usher/plugins/pv"
	"github.com/usher-admission/usher/plugins/rbac"
	"github.com/usher-admission/usher/plugins/scc"
)

var catalog = admission.Catalog{
	Builtins:        []admission.Builtin{scc.Builtin, rbac.Builtin, pv.Builtin, identity.Builtin, nodeselector.Builtin},
	NewAuthorizer:   rbac.NewAuthorizer,
	AuthorizerReads: rbac.AuthorizerReads,
}
