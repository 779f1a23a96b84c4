// Package sdk is what an usher plugin is written with.
//
//	func init() {
//		sdk.Register(sdk.Plugin{Name: "no-privileged", Rules: sdk.Pods, Validate: validate})
//	}
//
//	func main() { sdk.Main() }
//
//	func validate(req *sdk.Request) {
//		for c := range k8s.Pod(req.Object).AllContainers() {
//			if c.SecurityContext().Privileged() {
//				req.Deny(c.Path(), "container "+c.Name()+" must not be privileged")
//			}
//		}
//	}
//
// The same source builds to a sandboxed Wasm module and to a process plugin,
// and runs under go test through package sdktest.
//
// Nothing is decoded. A [Value] reads the request in place, through an index
// that the host built, and package k8s gives typed views of the same bytes. In
// Wasm this package links neither fmt, reflect nor encoding/json, which would
// double a module's size; a plugin that avoids them too stays small.
package sdk

import "github.com/usher-admission/usher/sdk/jsontree"

// Value is a place in a JSON document. Reading one that is missing gives the
// zero value, so lookups chain without checks, and a missing value can still be
// denied or set. A Value from a request must not be kept after it.
type Value = jsontree.Value

// Path names a field for people, such as spec.containers[0].image.
type Path = jsontree.Path

// Pointer is a JSON Pointer, such as /spec/containers/0/image.
type Pointer = jsontree.Pointer
