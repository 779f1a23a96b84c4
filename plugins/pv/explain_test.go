package pv_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/usher-admission/usher/host/admission"
)

func TestExplain(t *testing.T) {
	const (
		shared  = "accessModes: [ReadWriteOnce, ReadWriteMany]"
		forData = "claimRef: {namespace: shop, name: data}"
	)
	data := claim("data", "2Gi", rwo)
	for name, s := range map[string]scenario{
		"fewer modes beat a smaller size": {object: data,
			state: []string{volume("big", "9Gi", rwo), volume("huge", "1Ti", rwo), volume("snug", "2Gi", shared), volume("twin", "9216Mi", rwo)},
			want: `[big] binds volume "big" (9Gi, ReadWriteOnce)
big chosen: is the smallest of those with the fewest access modes
twin tied: may be taken instead: the binder has no order between it and "big"
huge passed over: fits, but is larger than "big"
snug passed over: fits, but has more access modes than "big"`},

		"equally large sets of modes have no order": {object: data,
			state: []string{volume("a", "2Gi", shared), volume("b", "5Gi", "accessModes: [ReadWriteOnce, ReadOnlyMany]"), volume("c", "3Gi", shared)},
			want: `[a] binds volume "a" (2Gi, ReadWriteOnce, ReadWriteMany)
a chosen: is the smallest of those with the fewest access modes
c passed over: fits, but is larger than "a"
b tied: may be taken instead: the binder has no order between it and "a"`},

		"a reservation beats size, class, phase and labels": {object: claim("data", "2Gi", rwo, "selector: {matchLabels: {a: b}}"),
			state: []string{volume("free, labels: {a: b}", "2Gi", rwo), inPhase(volume("mine", "9Gi", rwo, forData, "storageClassName: other"), "Bound")},
			want: `[mine] binds volume "mine" (9Gi, ReadWriteOnce)
mine chosen: is reserved for the claim
free passed over: fits, but "mine" is reserved for the claim`},

		"every reason": {object: claim("data", "2Gi", rwo, "selector: {matchExpressions: [{key: zone, operator: DoesNotExist}]}"),
			state: []string{
				volume("small", "1Gi", rwo, forData), volume("readers", "2Gi", "accessModes: [ReadOnlyMany]"), volume("raw", "2Gi", rwo, "volumeMode: Block"),
				volume("far, labels: {zone: b}", "2Gi", rwo), volume("gold", "2Gi", rwo, "volumeAttributesClassName: gold"),
				volume("classy, annotations: {volume.beta.kubernetes.io/storage-class: fast}", "2Gi", rwo), inPhase(volume("failed", "2Gi", rwo), "Failed"),
				volume(`going, deletionTimestamp: "2026-01-01T00:00:00Z"`, "2Gi", rwo), volume("theirs", "1Gi", rwo, "claimRef: {namespace: bank, name: data}"),
				volume("released", "2Gi", rwo, "claimRef: {namespace: shop, name: data, uid: u1}"),
			},
			want: `[] problem: stays Pending: no volume fits, and it has no class to provision one; the nearest, "small", holds 1Gi, less than 2Gi
small no match: holds 1Gi, less than 2Gi
readers no match: lacks ReadWriteOnce
raw no match: is Block, not Filesystem
far no match: does not match the selector !zone
gold no match: has attributes class "gold", not ""
classy no match: has class "fast", not ""
failed no match: is Failed, not Available
going no match: is being deleted
released no match: is reserved for an earlier claim of this name
theirs no match: is reserved for claim "bank/data"; holds 1Gi, less than 2Gi`},

		"a named volume": {object: claim("data", "2Gi", rwo, "volumeName: b, selector: {matchLabels: {a: b}}"), state: []string{volume("a", "2Gi", rwo), volume("b", "5Gi", rwo)},
			want: "[b] binds volume \"b\" (5Gi, ReadWriteOnce)\nb chosen: is named by the claim"},

		"a claim that is bound already": {object: data,
			state: []string{claim("data, uid: u1", "2Gi", rwo, "volumeName: b"), volume("a", "2Gi", rwo), volume("b", "5Gi", rwo, "claimRef: {namespace: shop, name: data, uid: u1}")},
			want:  "[b] binds volume \"b\" (5Gi, ReadWriteOnce)\nb chosen: is named by the claim"},

		"the default class comes first": {object: data, state: []string{defaultClass("standard"), volume("a", "2Gi", rwo)},
			want: "[] gets a new volume of class \"standard\" from disks.example\na no match: has class \"\", not \"standard\""},

		"the scheduler chooses": {object: claim("data", "2Gi", rwo, "storageClassName: static"), state: []string{static, volume("a", "2Gi", rwo, "storageClassName: static")},
			want: "[] waits for a pod, as class \"static\" asks; the scheduler then picks a volume that the pod's node can reach\na eligible: fits, if the pod's node can reach it"},

		"provisioning waits": {object: claim("data", "2Gi", rwo, "storageClassName: late"), state: []string{class("late", "provisioner: p, volumeBindingMode: WaitForFirstConsumer")},
			want: "[] waits for a pod, as class \"late\" asks; p then provisions a volume"},

		"a reservation does not wait": {object: claim("data", "2Gi", rwo, "storageClassName: static"),
			state: []string{static, volume("a", "2Gi", rwo, "storageClassName: static"), volume("b", "5Gi", shared, forData)},
			want:  "[b] binds volume \"b\" (5Gi, ReadWriteOnce, ReadWriteMany)\nb chosen: is reserved for the claim\na passed over: fits, but \"b\" is reserved for the claim"},

		"not a claim": {object: pod("web", usesData), want: "nothing"},
	} {
		t.Run(name, func(t *testing.T) {
			s.offline = true
			explanation, err := s.module(t, nil).(admission.Explainer).Explain(t.Context(), s.request(t))
			if err != nil {
				t.Fatal(err)
			}
			if got := render(explanation); got != s.want {
				t.Errorf("got\n%s\nwant\n%s", got, s.want)
			}
		})
	}
}

func render(e *admission.Explanation) string {
	if e == nil {
		return "nothing"
	}
	text := fmt.Sprint(e.Chosen, " ")
	if e.Problem {
		text += "problem: "
	}
	text += e.Summary
	for _, c := range e.Candidates {
		text += fmt.Sprintf("\n%s %s: %s", c.Name, c.Outcome, strings.Join(c.Reasons, "; "))
	}
	return text
}
