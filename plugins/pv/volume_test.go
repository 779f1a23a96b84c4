package pv_test

import "testing"

func TestVolumes(t *testing.T) {
	const (
		rwx        = "accessModes: [ReadWriteOnce, ReadWriteMany]"
		hostPath   = "hostPath: {path: /data}"
		ebs        = "awsElasticBlockStore: {volumeID: v}"
		csi        = "csi: {driver: disks.example, volumeHandle: h}"
		recycle    = "persistentVolumeReclaimPolicy: Recycle"
		deprecated = "\nwarning: spec.persistentVolumeReclaimPolicy: Recycle is deprecated; use Retain, or dynamic provisioning"
		unfenced   = " volumes have no fencing, so two nodes can write at once and corrupt the data; drain a node before its pods start elsewhere"
	)
	v := func(spec ...string) string { return volume("v", "1Gi", spec...) }
	runScenarios(t, map[string]scenario{
		"nfs does everything": {object: v(nfs, rwx, "mountOptions: [hard]"), want: "allowed"},
		"a disk is not shared": {object: v(ebs, rwx),
			want: "allowed\nwarning: spec.accessModes[1]: awsElasticBlockStore volumes cannot provide ReadWriteMany, only ReadWriteOnce"},
		"rbd is shared only by readers": {settings: `{"accessModes":"deny"}`, object: v("rbd: {image: i}", "accessModes: [ReadOnlyMany, ReadWriteMany]"),
			want: "denied\ndenial: spec.accessModes[1]: rbd volumes cannot provide ReadWriteMany, only ReadWriteOnce, ReadOnlyMany"},
		"one pod is within one node": {object: v(ebs, "accessModes: [ReadWriteOncePod]"), want: "allowed"},
		"access modes off":           {settings: `{"accessModes":"off"}`, object: v(ebs, rwx), want: "allowed"},

		"recycle is deprecated": {object: v(nfs, rwo, recycle), want: "allowed" + deprecated},
		"recycle off":           {settings: `{"recycle":"off"}`, object: v(hostPath, rwo, recycle), want: "allowed"},
		"a disk cannot be recycled": {object: v(ebs, rwo, recycle),
			want: "denied\ndenial: spec.persistentVolumeReclaimPolicy: awsElasticBlockStore volumes cannot be recycled, so this one would fail on release; use Retain or Delete" + deprecated},

		"mount options on hostPath": {object: v(hostPath, rwo, "mountOptions: [noatime]"),
			want: "denied\ndenial: spec.mountOptions: hostPath volumes take no mount options; remove them"},
		"mount options by annotation": {object: volume("v, annotations: {volume.beta.kubernetes.io/mount-options: ro}", "1Gi", hostPath, rwo),
			want: "denied\ndenial: metadata.annotations[volume.beta.kubernetes.io/mount-options]: hostPath volumes take no mount options; remove them"},
		"mount options on local": {object: v("local: {path: /d}", rwo, "mountOptions: [noatime]"), want: "allowed"},

		"iscsi has no fencing":    {object: v("iscsi: {iqn: q}", rwo), want: "allowed\nwarning: spec.iscsi: iscsi" + unfenced},
		"fc has no fencing":       {settings: `{"fencing":"deny"}`, object: v("fc: {lun: 1}", rwo), want: "denied\ndenial: spec.fc: fc" + unfenced},
		"readers need no fencing": {object: v("iscsi: {iqn: q, readOnly: true}", "accessModes: [ReadOnlyMany]"), want: "allowed"},

		"csi is outside the table": {object: v(csi, rwx, "mountOptions: [a]"), want: "allowed"},
		"csi by settings": {settings: `{"csiDrivers":{"disks.example":{"accessModes":["ReadWriteOnce"],"mountOptions":false}}}`, object: v(csi, rwx, "mountOptions: [a]"),
			want: "denied\ndenial: spec.mountOptions: disks.example volumes take no mount options; remove them" +
				"\nwarning: spec.accessModes[1]: disks.example volumes cannot provide ReadWriteMany, only ReadWriteOnce"},

		"an old volume may lose its finalizer": {old: volume("v, finalizers: [a/b]", "1Gi", ebs, rwx, recycle), object: v(ebs, rwx, recycle), want: "allowed"},
		"an update answers for what it brings": {old: v(hostPath, rwx), object: v(hostPath, rwx, recycle), want: "allowed" + deprecated},
		"deleting is not checked":              {old: v(ebs, rwx, recycle), want: "allowed"},
		"a misspelt mode":                      {offline: true, object: v(nfs, rwo, "volumeMode: block"), want: "denied\ndenial: spec.volumeMode: is \"block\"; use Filesystem or Block"},
		"a mode that a cluster knows":          {object: v(nfs, "accessModes: [ReadOnlyOnce]"), want: "allowed"},
		"malformed": {object: volume("v", "lots", nfs),
			want: "denied\ndenial: volume \"v\" is malformed: quantities must match the regular expression '^([+-]?[0-9.]+)([eEinumkKMGTP]*[-+]?[0-9]*)$'"},
	})
}
