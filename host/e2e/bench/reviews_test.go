//go:build linux

package bench

import (
	"encoding/json"
	"fmt"
	"os"
	"testing"

	jsonpatch "gopkg.in/evanphx/json-patch.v4"

	"github.com/usher-admission/usher/host/e2e/harness"
)

// benchmarkReview is a pod of 7.6 KB that passes all ten checks.
func benchmarkReview(t testing.TB) []byte {
	return harness.Must(os.ReadFile(harness.Root("host", "testdata", "reviews", "pods-create-by-controller.json")))(t)
}

func patch(t testing.TB, document []byte, operations string) []byte {
	return harness.Must(harness.Must(jsonpatch.DecodePatch([]byte(operations)))(t).Apply(document))(t)
}

// setInPod returns the review with one field of its pod set.
func setInPod(t testing.TB, review []byte, path, value string) []byte {
	return patch(t, review, fmt.Sprintf(`[{"op":"add","path":"/request/object%s","value":%s}]`, path, value))
}

func podOf(t testing.TB, review []byte) []byte {
	var envelope struct {
		Request struct{ Object json.RawMessage }
	}
	harness.Check(t, json.Unmarshal(review, &envelope))
	return envelope.Request.Object
}

// enlarged grows the review by copies of a container, so that the checks have
// more to do, and not only the parser.
func enlarged(t testing.TB, review []byte, times int) []byte {
	var pod struct {
		Spec struct{ Containers []json.RawMessage }
	}
	harness.Check(t, json.Unmarshal(podOf(t, review), &pod))
	containers := pod.Spec.Containers
	for size := len(review); size < times*len(review); size += len(containers[0]) {
		containers = append(containers, patch(t, containers[0], fmt.Sprintf(`[{"op":"add","path":"/name","value":"c%d"}]`, len(containers))))
	}
	return setInPod(t, review, "/spec/containers", string(harness.Must(json.Marshal(containers))(t)))
}
