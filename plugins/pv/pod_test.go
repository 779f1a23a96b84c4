package pv_test

import (
	"testing"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/admissiontest"
)

const usesData = "volumes: [{name: disk, persistentVolumeClaim: {claimName: data}}]"

func TestPods(t *testing.T) {
	const (
		mounts    = "containers: [{name: app, volumeMounts: [{name: other}, {name: disk}]}]"
		attaches  = "initContainers: [{name: init, volumeDevices: [{name: disk}]}]"
		field     = "spec.volumes[0].persistentVolumeClaim.claimName: "
		slipsPast = ", which reaches a node's own files where no SCC's volume list can see it"
	)
	files, block := claim("data", "1Gi", rwo), claim("data", "1Gi", rwo, "volumeMode: Block")
	bound, root := claim("data", "1Gi", rwo, "volumeName: root"), volume("root", "1Gi", rwo, "hostPath: {path: /}")
	local := []string{static, claim("data", "1Gi", rwo, "storageClassName: static"), volume("ssd", "1Gi", rwo, "storageClassName: static, local: {path: /ssd}")}
	runScenarios(t, map[string]scenario{
		"the claim exists": {state: []string{files}, object: pod("web", usesData, mounts), want: "allowed"},
		"the claim is missing": {object: pod("web", usesData, mounts),
			want: "allowed\nwarning: " + field + `claim "data" does not exist in namespace "shop"; the pod stays Pending until it does`},
		"the claim is going": {settings: `{"missingClaim":"deny"}`, state: []string{claim(`data, deletionTimestamp: "2026-01-01T00:00:00Z"`, "1Gi", rwo)}, object: pod("web", usesData),
			want: "denied\ndenial: " + field + `claim "data" is being deleted; the pod stays Pending until it is made again`},
		"missing claims off":     {settings: `{"missingClaim":"off"}`, object: pod("web", usesData), want: "allowed"},
		"updates are not judged": {state: []string{block}, old: pod("web", usesData, mounts), object: pod("web", usesData, mounts), want: "allowed"},

		"a block claim attached": {state: []string{block}, object: pod("web", usesData, attaches), want: "allowed"},
		"a block claim mounted": {state: []string{block}, object: pod("web", usesData, mounts),
			want: "denied\ndenial: spec.containers[0].volumeMounts[1]: claim \"data\" has volumeMode Block, so container \"app\" must list it under volumeDevices"},
		"a filesystem claim attached": {state: []string{files}, object: pod("web", usesData, attaches),
			want: "denied\ndenial: spec.initContainers[0].volumeDevices[0]: claim \"data\" has volumeMode Filesystem, so container \"init\" must list it under volumeMounts"},
		"an ephemeral block claim mounted": {object: pod("web", mounts, "volumes: [{name: disk, ephemeral: {volumeClaimTemplate: {spec: {volumeMode: Block}}}}]"),
			want: "denied\ndenial: spec.containers[0].volumeMounts[1]: the ephemeral claim has volumeMode Block, so container \"app\" must list it under volumeDevices"},

		"bound to nfs": {state: []string{bound, volume("root", "1Gi", rwo, nfs)}, object: pod("web", usesData), want: "allowed"},
		"bound to hostPath": {state: []string{bound, root}, object: pod("web", usesData),
			want: "allowed\nwarning: " + field + `claim "data" is bound to hostPath volume "root"` + slipsPast},
		"about to bind hostPath": {settings: `{"hostVolume":"deny"}`, state: []string{files, root}, object: pod("web", usesData),
			want: "denied\ndenial: " + field + `claim "data" could bind hostPath volume "root"` + slipsPast},
		"about to bind a smaller volume": {state: []string{files, volume("nas", "1Gi", rwo, nfs), volume("root", "2Gi", rwo, "hostPath: {path: /}")}, object: pod("web", usesData), want: "allowed"},
		"the scheduler may pick a local volume": {state: local, object: pod("web", usesData),
			want: "allowed\nwarning: " + field + `claim "data" could bind local volume "ssd"` + slipsPast},
		"a trusted class": {settings: `{"hostVolume":"deny","hostVolumeClasses":["static"]}`, state: local, object: pod("web", usesData), want: "allowed"},
		"a ban covers the claim": {settings: `{"hostVolume":"deny"}`, state: []string{root}, object: bound,
			want: "denied\ndenial: spec: the claim could bind hostPath volume \"root\"" + slipsPast},
		"a warning does not": {state: []string{root}, object: bound, want: "allowed"},
	})
}

func TestStatefulSetClaimsComeLater(t *testing.T) {
	s := scenario{object: pod("db-0", "volumes: [{name: disk, persistentVolumeClaim: {claimName: disk-db-0}}, {name: extra, persistentVolumeClaim: {claimName: shared}}]")}
	req := s.request(t)
	req.Workload = &admission.Workload{Kind: "StatefulSet", Name: "db"}
	resp, _ := admissiontest.Admit(t, s.module(t, nil), admission.Validate, req)
	const want = "allowed\nwarning: spec.volumes[1].persistentVolumeClaim.claimName: claim \"shared\" does not exist in namespace \"shop\"; the pod stays Pending until it does"
	if got := admissiontest.Verdict(resp); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

var claimless = scenario{object: pod("web", "containers: [{name: app}], volumes: [{name: a, emptyDir: {}}, {name: b, secret: {secretName: s}}]")}

func TestPodWithoutClaimsAllocatesNothing(t *testing.T) {
	module, req, ctx := claimless.module(t, nil), claimless.request(t), t.Context()
	var resp admission.Response
	if n := testing.AllocsPerRun(100, func() { _ = module.Admit(ctx, admission.Validate, req, &resp) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkPod(b *testing.B) {
	bound := scenario{object: pod("web", usesData), state: []string{claim("data", "1Gi", rwo, "volumeName: v"), volume("v", "1Gi", rwo, nfs)}}
	for name, s := range map[string]scenario{"no claims": claimless, "a bound claim": bound} {
		b.Run(name, func(b *testing.B) {
			module, req := s.module(b, nil), s.request(b)
			b.ReportAllocs()
			var resp admission.Response
			for b.Loop() {
				if err := module.Admit(b.Context(), admission.Validate, req, &resp); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
