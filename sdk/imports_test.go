package sdk_test

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// dependencies lists what packages import, directly or not, that template prints.
func dependencies(t *testing.T, env []string, template string, packages ...string) []string {
	t.Helper()
	list := exec.Command("go", append([]string{"list", "-deps", "-f", template}, packages...)...)
	list.Env, list.Stderr = append(os.Environ(), env...), os.Stderr
	output, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	found := strings.Fields(string(output))
	if !slices.Contains(found, "github.com/usher-admission/usher/sdk/jsontree") {
		t.Fatalf("the list lacks what is surely imported: %v", found)
	}
	return found
}

func TestTheWasmCoreStaysLight(t *testing.T) {
	linked := dependencies(t, []string{"GOOS=wasip1", "GOARCH=wasm", "CGO_ENABLED=0"}, "{{.ImportPath}}", ".", "./k8s")
	for _, heavy := range []string{"fmt", "reflect", "encoding/json", "os", "time", "context", "net"} {
		if slices.Contains(linked, heavy) {
			t.Errorf("every Wasm plugin would link %s", heavy)
		}
	}
}

// A project made by usher new must build and test with no network.
func TestOnlyTheStandardLibraryIsNeeded(t *testing.T) {
	for _, path := range dependencies(t, nil, "{{if not .Standard}}{{.ImportPath}}{{end}}", ".", "./k8s", "./process", "./sdktest", "./typed") {
		if !strings.HasPrefix(path, "github.com/usher-admission/usher/sdk") {
			t.Errorf("the SDK imports %s", path)
		}
	}
}
