// Package typed decodes requests and settings into Go structs, such as those of
// k8s.io/api or of your own custom resource, and turns changes back into edits.
//
//	sdk.Register(sdk.Plugin{Name: "example", Rules: sdk.PodCreation, Mutate: typed.Mutate(mutate)})
//
//	func mutate(req *sdk.Request, pod *corev1.Pod) { pod.Spec.EnableServiceLinks = new(false) }
//
// It uses encoding/json, so a module is several times larger and a call hundreds
// of times slower than with package k8s. As in the API server, and unlike in
// encoding/json, keys are case-sensitive.
package typed

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"

	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/jsonedit"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// Decode returns any value as a T, ignoring the fields that T lacks. It returns
// nil if the value does not exist.
func Decode[T any](v sdk.Value) (*T, error) {
	if !v.Exists() {
		return nil, nil
	}
	decoded := new(T)
	if err := decode(v, decoded, nil); err != nil {
		return nil, err
	}
	return decoded, nil
}

// Validate makes a Plugin.Validate of a function that takes the request's object
// as a T, or on DELETE the old one. An object that is no T fails the request.
func Validate[T any](validate func(*sdk.Request, *T)) func(*sdk.Request) {
	return func(req *sdk.Request) {
		subject := req.Object
		if !subject.Exists() {
			subject = req.OldObject
		}
		if decoded, err := Decode[T](subject); err != nil {
			req.Fail(err)
		} else if decoded != nil {
			validate(req, decoded)
		}
	}
}

// Mutate makes a Plugin.Mutate of a function that changes the object as a T.
// What it changes becomes edits, as by [Edits]. A DELETE does not call it.
func Mutate[T any](mutate func(*sdk.Request, *T)) func(*sdk.Request) {
	return func(req *sdk.Request) {
		edits, err := Edits(req.Object, func(object *T) { mutate(req, object) })
		if err != nil {
			req.Fail(err)
		}
		req.Edit(edits...)
	}
}

// Edits decodes v, calls change, and returns the edits that do the same to v in
// its document. They touch only what change did: fields that T lacks survive,
// even in elements that moved, and no change gives no edits. If v does not exist,
// change is not called.
func Edits[T any](v sdk.Value, change func(*T)) ([]jsonedit.Edit, error) {
	decoded, err := Decode[T](v)
	if decoded == nil {
		return nil, err
	}
	before, err := encode(decoded)
	if err != nil {
		return nil, err
	}
	change(decoded)
	after, err := encode(decoded)
	if err != nil {
		return nil, err
	}
	merged, err := jsontree.Parse(merge(nil, v, before, after))
	if err != nil {
		return nil, err
	}
	edits, place := jsonedit.Diff(v, merged), v.Pointer()
	for i := range edits {
		edits[i].Path = place + edits[i].Path
	}
	return edits, nil
}

// JSON returns any Go value in a form that Request.Set and Request.Append take.
// It panics on one that encoding/json cannot write, such as a channel.
func JSON[T any](value T) sdk.RawJSON {
	text, err := json.Marshal(&value)
	if err != nil {
		panic(err)
	}
	return sdk.RawJSON(text)
}

func encode[T any](value *T) (sdk.Value, error) {
	text, err := json.Marshal(value)
	if err != nil {
		return sdk.Value{}, fmt.Errorf("encoding %T: %w", *value, err)
	}
	return jsontree.Parse(text)
}

// decode fills what the pointer into refers to, and reports to unknown, if that
// is not nil, each member for which it has no field.
func decode(v sdk.Value, into any, unknown func(sdk.Value)) error {
	target := reflect.TypeOf(into).Elem()
	decoder := json.NewDecoder(bytes.NewReader(appendKnown(nil, v, target, unknown)))
	decoder.UseNumber() // so that a field of type any keeps every digit
	if err := decoder.Decode(into); err != nil {
		return fmt.Errorf("decoding %s: %w", target, err)
	}
	return nil
}
