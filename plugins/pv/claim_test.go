package pv_test

import (
	"fmt"
	"testing"
)

var (
	fast   = class("fast", "provisioner: disks.example")
	static = class("static", "provisioner: kubernetes.io/no-provisioner, volumeBindingMode: WaitForFirstConsumer")
)

func TestClaimClasses(t *testing.T) {
	const onlyFast = `{"pendingClaim":"off","classes":[{"namespaces":["lab"]},{"namespaceSelector":{"matchLabels":{"tier":"gold"}},"allowed":["fast"]}]}`
	of := func(class string) string { return claim("data", "1Gi", rwo, "storageClassName: "+class) }
	slow := class("slow", "provisioner: disks.example")
	runScenarios(t, map[string]scenario{
		"the class exists": {state: []string{fast}, object: of("fast"), want: "allowed"},
		"the class is missing": {state: []string{fast, static}, object: of("fsat"),
			want: "allowed\nwarning: spec.storageClassName: StorageClass \"fsat\" does not exist, so the claim would stay Pending; the cluster has \"fast\", \"static\""},
		"the class is missing, denied": {settings: `{"missingClass":"deny"}`, object: of("fast"),
			want: "denied\ndenial: spec.storageClassName: StorageClass \"fast\" does not exist, so the claim would stay Pending"},
		"only a volume carries the class": {settings: `{"missingClass":"deny"}`, state: []string{volume("v", "1Gi", nfs, rwo, "storageClassName: manual")}, object: of("manual"), want: "allowed"},

		"an allowed class": {settings: onlyFast, state: []string{fast}, object: of("fast"), want: "allowed"},
		"another class": {settings: onlyFast, state: []string{slow}, object: of("slow"),
			want: "denied\ndenial: spec.storageClassName: class \"slow\" is not allowed in namespace \"shop\", which may use \"fast\""},
		"another class by annotation": {settings: onlyFast, state: []string{fast, slow},
			object: claim("data, annotations: {volume.beta.kubernetes.io/storage-class: slow}", "1Gi", rwo, "storageClassName: fast"),
			want:   "denied\ndenial: metadata.annotations[volume.beta.kubernetes.io/storage-class]: class \"slow\" is not allowed in namespace \"shop\", which may use \"fast\""},
		"no class": {settings: onlyFast, object: of(`""`),
			want: "denied\ndenial: spec.storageClassName: a claim with no class is not allowed in namespace \"shop\", which may use \"fast\""},
		"no storage": {settings: `{"classes":[{"allowed":[]}]}`, state: []string{fast}, object: of("fast"),
			want: "denied\ndenial: spec.storageClassName: class \"fast\" is not allowed in namespace \"shop\", which may use no class at all"},
		"a class given later": {settings: onlyFast, old: claim("data", "1Gi", rwo), object: of("slow"),
			want: "denied\ndenial: spec.storageClassName: class \"slow\" is not allowed in namespace \"shop\", which may use \"fast\""},
		"an old claim keeps its class": {settings: onlyFast, old: of("slow"), object: of("slow"), want: "allowed"},
		"the first entry wins":         {settings: `{"classes":[{"namespaces":["shop"]},{"allowed":[]}]}`, state: []string{slow}, object: of("slow"), want: "allowed"},
		"no entry selects":             {settings: `{"classes":[{"namespaceSelector":{"matchLabels":{"tier":"tin"}},"allowed":[]}]}`, state: []string{slow}, object: of("slow"), want: "allowed"},
	})
}

func TestPendingClaims(t *testing.T) {
	const (
		pending   = "allowed\nwarning: spec: the claim would stay Pending: "
		named     = "allowed\nwarning: spec.volumeName: the claim would stay Pending: "
		classless = pending + "no volume fits, and it has no class to provision one; the nearest, "
	)
	data := claim("data", "5Gi", rwo)
	runScenarios(t, map[string]scenario{
		"a volume fits":               {state: []string{volume("v", "5Gi", nfs, rwo)}, object: data, want: "allowed"},
		"the default class will come": {state: []string{defaultClass("standard")}, object: data, want: "allowed"},
		"nothing at all":              {object: data, want: pending + "there are no volumes, and it has no class to provision one"},
		"off":                         {settings: `{"pendingClaim":"off"}`, object: data, want: "allowed"},
		"the largest of the too small": {object: data, want: classless + `"b", holds 4Gi, less than 5Gi`,
			state: []string{volume("a", "1Gi", nfs, rwo), volume("b", "4Gi", nfs, rwo), volume("c", "9Gi", nfs, rwo, "claimRef: {namespace: shop, name: logs}")}},
		"another tenant's claim is not named": {object: data, want: classless + `"v", is reserved for a claim in another namespace`,
			state: []string{volume("v", "9Gi", nfs, rwo, "claimRef: {namespace: bank, name: ledger}")}},
		"a volume waits for the pod": {state: []string{static, volume("v", "5Gi", nfs, rwo, "storageClassName: static")},
			object: claim("data", "5Gi", rwo, "storageClassName: static"), want: "allowed"},
		"no provisioner": {state: []string{static, volume("v", "5Gi", nfs, rwo, "storageClassName: static, volumeMode: Block")},
			object: claim("data", "5Gi", "accessModes: [ReadWriteMany], storageClassName: static"),
			want:   pending + `no volume fits, and class "static" has no provisioner; the nearest, "v", lacks ReadWriteMany and is Block, not Filesystem`},
		"a selector stops provisioning": {state: []string{fast}, object: claim("data", "5Gi", rwo, "storageClassName: fast, selector: {matchLabels: {a: b}}"),
			want: pending + "there are no volumes, and none is provisioned for a claim with a selector"},
		"the named volume is missing": {state: []string{fast}, object: claim("data", "5Gi", rwo, "storageClassName: fast, volumeName: v"),
			want: named + `volume "v" does not exist`},
		"the named volume lacks the default class": {offline: true, state: []string{defaultClass("standard"), volume("v", "5Gi", nfs, rwo)},
			object: claim("data", "5Gi", rwo, "volumeName: v"), want: named + `volume "v" has class "", not "standard"`},
		"a warning does not hide a denial": {settings: `{"pendingClaim":"deny"}`, object: claim("data", "5Gi", rwo, "storageClassName: gone"),
			want: "denied\ndenial: spec: the claim would stay Pending: there are no volumes, and there is no StorageClass \"gone\" to provision one" +
				"\nwarning: spec.storageClassName: StorageClass \"gone\" does not exist, so the claim would stay Pending"},
		"a misspelt mode": {offline: true, state: []string{volume("v", "5Gi", nfs, rwo)}, object: claim("data", "5Gi", "accessModes: [RWX]"),
			want: "denied\ndenial: spec.accessModes[0]: is \"RWX\"; use one of ReadWriteOnce, ReadOnlyMany, ReadWriteMany, ReadWriteOncePod"},
		"malformed": {object: claim("data", "5Gi", "selector: {matchExpressions: [{key: a, operator: Near}]}"),
			want: "denied\ndenial: claim \"data\" is malformed: \"Near\" is not a valid label selector operator"},
	})
}

func TestDeletingAClaim(t *testing.T) {
	const (
		deny      = `{"claimInUse":"deny"}`
		scheduled = "nodeName: n1"
		going     = `, deletionTimestamp: "2026-01-01T00:00:00Z"`
	)
	data, web := claim("data", "1Gi", rwo), []string{pod("web", scheduled, usesData)}
	var many []string
	for i := range 7 {
		many = append(many, pod(fmt.Sprint("p", i), scheduled, usesData))
	}
	runScenarios(t, map[string]scenario{
		"in use": {state: web, old: data, want: "allowed\nwarning: claim \"data\" is in use by pod \"web\", and stays Terminating until you delete that pod"},
		"in use by many": {settings: deny, state: many, old: data,
			want: "denied\ndenial: claim \"data\" is in use by pods \"p0\", \"p1\", \"p2\", \"p3\", \"p4\" and 2 more, and stays Terminating until you delete those pods"},
		"a finished pod still holds it": {state: []string{inPhase(web[0], "Succeeded")}, old: data,
			want: "allowed\nwarning: claim \"data\" is in use by pod \"web\", and stays Terminating until you delete that pod"},
		"an ephemeral volume's claim": {state: []string{pod("web", scheduled, "volumes: [{name: tmp, ephemeral: {}}]")}, old: claim("web-tmp", "1Gi", rwo),
			want: "allowed\nwarning: claim \"web-tmp\" is in use by pod \"web\", and stays Terminating until you delete that pod"},
		"another claim":            {settings: deny, state: web, old: claim("logs", "1Gi", rwo), want: "allowed"},
		"the pod is not scheduled": {settings: deny, state: []string{pod("web", usesData)}, old: data, want: "allowed"},
		"the pod is going":         {settings: deny, state: []string{pod("web"+going, scheduled, usesData)}, old: data, want: "allowed"},
		"the claim is going":       {settings: deny, state: web, old: claim("data"+going, "1Gi", rwo), want: "allowed"},
		"the namespace is going":   {settings: deny, state: append(web, "{apiVersion: v1, kind: Namespace, metadata: {name: shop"+going+"}}"), old: data, want: "allowed"},
		"the namespace controller": {settings: deny, state: web, old: data, user: "system:serviceaccount:kube-system:namespace-controller", want: "allowed"},
		"the garbage collector":    {settings: deny, state: web, old: data, user: "system:serviceaccount:kube-system:generic-garbage-collector", want: "allowed"},
		"off":                      {settings: `{"claimInUse":"off"}`, state: web, old: data, want: "allowed"},
	})
}
