package sdk_test

import (
	"fmt"

	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/k8s"
	"github.com/usher-admission/usher/sdk/sdktest"
)

func Example() {
	plugin := sdk.Plugin{Name: "no-privileged", Rules: sdk.Pods, Validate: func(req *sdk.Request) {
		for c := range k8s.Pod(req.Object).AllContainers() {
			if c.SecurityContext().Privileged() {
				req.Deny(c.Path(), "container "+c.Name()+" must not be privileged")
			}
		}
	}}

	result, err := sdktest.Admit(sdktest.Case{Plugin: &plugin, Object: `{
		"apiVersion": "v1", "kind": "Pod",
		"spec": {"initContainers": [{"name": "setup", "securityContext": {"privileged": true}}]}
	}`})
	fmt.Println(result.Denials, err)
	// Output: [{spec.initContainers[0] container setup must not be privileged}] <nil>
}

func ExampleRequest_Set() {
	plugin := sdk.Plugin{Name: "owner", Rules: sdk.PodCreation, Mutate: func(req *sdk.Request) {
		annotations := k8s.Pod(req.Object).Metadata().Annotations()
		req.Set(annotations.Get("example.com/owner"), req.User().Name)
	}}

	result, err := sdktest.Admit(sdktest.Case{
		Plugin: &plugin,
		Object: `{"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "web"}}`,
		User:   sdk.User{Name: "alice"},
	})
	fmt.Println(string(result.Patch), err)
	// Output: [{"op":"add","path":"/metadata/annotations","value":{"example.com/owner":"alice"}}] <nil>
}
