// Package k8s gives typed views of the common Kubernetes kinds. A view is an
// sdk.Value under another name, so making one is a conversion and reads nothing:
//
//	pod := k8s.Pod(req.Object)
//	pod.Spec().ServiceAccountName()
//
// Types and methods are named as in k8s.io/api, from which they are generated,
// and a module links only those that it calls. A field that is missing, null or
// of another type reads as the zero value, so calls chain without checks. Where
// unset differs from zero, a Has method tells them apart.
//
// Every view also has these methods:
//
//   - Exists reports whether it is there and not null.
//   - Get returns a member by its JSON key, to deny, to edit, or to read a field
//     that is newer than this package.
//   - JSON returns it as an sdk.Value.
//   - Path names it, for Request.Deny. In the few types with a field called path,
//     Path returns that field, and JSON().Path() names the view.
//   - Pointer makes it an sdk.Field, for edits.
package k8s

//go:generate go run ./internal/generate
