// Command database-rules checks a custom resource for what its schema cannot
// say: rules between fields, between versions, and about who is asking.
package main

import (
	"strconv"

	"github.com/usher-admission/usher/sdk"
)

const group, resource = "db.example.com", "databases"

func init() {
	sdk.Register(sdk.Plugin{
		Name:        "database-rules",
		Description: "Checks Database resources across fields and across updates",
		Rules: []sdk.Rule{{
			Operations:       []sdk.Operation{sdk.Create, sdk.Update, sdk.Delete},
			APIGroups:        []string{group},
			APIVersions:      []string{"v1"},
			Resources:        []string{resource},
			SkipHousekeeping: true,
		}},
		CanI:     true,
		Validate: validate,
	})
}

func main() { sdk.Main() }

func validate(req *sdk.Request) {
	spec, old := req.Object.Get("spec"), req.OldObject.Get("spec")
	switch req.Operation() {
	case sdk.Create:
		checkFields(req, spec)
	case sdk.Update:
		checkFields(req, spec)
		checkUpdate(req, spec, old)
	case sdk.Delete:
		if protection := old.Get("deletionProtection"); protection.Bool() {
			req.Deny(protection.Path(), "the database is protected; set this to false before deleting it")
		}
	}
}

func checkFields(req *sdk.Request, spec sdk.Value) {
	replicas, standbys := spec.Get("replicas"), spec.Get("synchronousStandbys")
	if standbys.Exists() && standbys.Int() >= replicas.Int() {
		req.Deny(standbys.Path(), "must be less than replicas, which is "+strconv.FormatInt(replicas.Int(), 10))
	}
	if backup := spec.Get("backup"); backup.Get("schedule").Exists() && !backup.Get("destination").Exists() {
		req.Deny(backup.Get("destination").Path(), "is required with a schedule")
	}
	if _, err := sdk.QuantityOf(spec.Get("storage")); err != nil {
		req.Deny(spec.Get("storage").Path(), err.Error())
	}
	if replicas.Int() == 2 {
		req.Warn("two replicas cannot elect a leader once one fails; use one or three")
	}
}

func checkUpdate(req *sdk.Request, spec, old sdk.Value) {
	if engine := spec.Get("engine"); req.Changed(engine) {
		req.Deny(engine.Path(), "cannot change from "+req.Old(engine).String())
	}
	size, err := sdk.QuantityOf(spec.Get("storage"))
	if was, _ := sdk.QuantityOf(old.Get("storage")); err == nil && size.Cmp(was) < 0 {
		req.Deny(spec.Get("storage").Path(), "cannot shrink from "+was.String())
	}
	if protection := spec.Get("deletionProtection"); req.Old(protection).Bool() && !protection.Bool() {
		unprotect := sdk.Action{Verb: "unprotect", Group: group, Resource: resource, Namespace: req.Namespace(), Name: req.Name()}
		if !req.CanI(unprotect) {
			req.Deny(protection.Path(), "turning this off needs the verb unprotect on "+resource+"."+group)
		}
	}
}
