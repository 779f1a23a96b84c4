package identity

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"k8s.io/apimachinery/pkg/api/validate/content"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// inspection gathers what is wrong with one object.
type inspection struct {
	*module
	ctx      context.Context
	req      *admission.Request
	findings []finding
	fetched  map[objectKey]*admission.Object
	// err is the first lookup that failed. The findings then mean nothing.
	err error
}

type objectKey struct {
	kind            admission.Kind
	namespace, name string
}

func (m *module) newInspection(ctx context.Context, req *admission.Request) *inspection {
	return &inspection{module: m, ctx: ctx, req: req, fetched: map[objectKey]*admission.Object{}}
}

// finding keeps its field and not the path, which takes a walk to work out.
type finding struct {
	check   admission.Severity
	field   jsontree.Value
	message string
}

// key is the same for a mistake that has only moved within its list.
func (f finding) key() [3]string {
	if !f.field.Present() {
		return [3]string{f.field.Path().String(), "", f.message}
	}
	return [3]string{f.field.Key(), f.field.String(), f.message}
}

func (f finding) String() string { return f.field.Path().String() + ": " + f.message }

func (in *inspection) report(check admission.Severity, field jsontree.Value, format string, args ...any) {
	in.findings = append(in.findings, finding{check, field, fmt.Sprintf(format, args...)})
}

// hasKind reports whether a field is set and of the right type. Only a file can
// hold one of another type, and that is a finding.
func (in *inspection) hasKind(check admission.Severity, field jsontree.Value, kind jsontree.Kind) bool {
	if field.Exists() && field.Kind() != kind {
		in.report(check, field, "must be of type %s, not %s", kind, field.Kind())
	}
	return field.Kind() == kind
}

// required returns a string field, after a finding if it has no value.
func (in *inspection) required(check admission.Severity, field jsontree.Value) string {
	if !field.Exists() || in.hasKind(check, field, jsontree.String) && field.Is("") {
		in.report(check, field, "is required")
	}
	return field.String()
}

// texts ranges over a list of strings.
func (in *inspection) texts(check admission.Severity, list jsontree.Value) iter.Seq2[string, jsontree.Value] {
	return func(yield func(string, jsontree.Value) bool) {
		in.hasKind(check, list, jsontree.Array)
		for _, item := range list.Items() {
			if in.hasKind(check, item, jsontree.String) && !yield(item.String(), item) {
				return
			}
		}
	}
}

// fetch reads an object live. It returns nil for one that does not exist.
func (in *inspection) fetch(kind admission.Kind, namespace, name string) *admission.Object {
	key := objectKey{kind, namespace, name}
	if object, known := in.fetched[key]; known || in.err != nil || name == "" || len(content.IsPathSegmentName(name)) > 0 {
		return object
	}
	object, err := in.env.State.Live().Get(in.ctx, kind, namespace, name)
	if !errors.Is(err, admission.ErrNotFound) && !errors.Is(err, admission.ErrKindNotServed) {
		in.err = err
	}
	in.fetched[key] = object
	return object
}

// list returns all objects of a cluster-scoped kind, which the cluster may lack.
func (in *inspection) list(kind admission.Kind) *admission.List {
	list, err := in.env.State.List(in.ctx, kind, "")
	if err == nil {
		return list
	}
	if in.err == nil && !errors.Is(err, admission.ErrKindNotServed) {
		in.err = err
	}
	return admission.NewList(nil)
}

// decode returns the zero value for an object that is nil or malformed.
func decode[T any](in *inspection, object *admission.Object) *T {
	if object != nil {
		decoded, err := admission.Decode[T](object)
		if err == nil {
			return decoded
		}
		if in.err == nil {
			in.err = err
		}
	}
	return new(T)
}
