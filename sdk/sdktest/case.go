package sdktest

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/usher-admission/usher/sdk"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// Document is JSON text as a string or []byte, an sdk.Value, or any Go value
// that encoding/json can write, such as an sdk.Map or a corev1.Pod. For YAML,
// pass the result of YAMLToJSON from sigs.k8s.io/yaml.
type Document any

// Case is one request, and the world in which it is made. What is left out
// follows from the objects. The API server's defaults are not applied to them.
type Case struct {
	// Plugin is the registered one if nil.
	Plugin *sdk.Plugin
	// Settings are the policy's spec.settings.
	Settings Document

	// Object and OldObject need an apiVersion and a kind.
	Object, OldObject Document
	// Operation is Create, Update or Delete, by which objects there are.
	Operation sdk.Operation
	// Resource is the plural of the object's kind, in its group and version.
	Resource    sdk.Resource
	SubResource string
	// Name and Namespace are the object's. With none, the namespace is "default"
	// unless ClusterScoped is set or the kind is a Namespace.
	Name, Namespace string
	ClusterScoped   bool
	// User is an ordinary authenticated user.
	User   sdk.User
	DryRun bool

	// Review is a whole AdmissionReview, in place of Object and the fields after it.
	Review Document

	// State holds the objects that lookups find.
	State []Document
	// Authorize answers CanI. If it is nil, nothing is allowed.
	Authorize func(sdk.User, sdk.Action) bool
}

// request returns the case as an AdmissionRequest.
func (c *Case) request() (sdk.Value, error) {
	if c.Review != nil {
		review, err := parse("Review", c.Review)
		if err == nil && !review.Get("request").Exists() {
			err = errors.New("sdktest: Case.Review has no request")
		}
		request := review.Get("request").Subtree()
		return request.Root(), err
	}
	object, objectErr := parse("Object", c.Object)
	old, oldErr := parse("OldObject", c.OldObject)
	if err := errors.Join(objectErr, oldErr); err != nil {
		return sdk.Value{}, err
	}
	subject, operation := object, sdk.Update
	if !old.Exists() {
		operation = sdk.Create
	} else if !object.Exists() {
		subject, operation = old, sdk.Delete
	}
	kind := subject.Get("kind").String()
	group, version, named := strings.Cut(subject.Get("apiVersion").String(), "/")
	if !named {
		group, version = "", group
	}
	if kind == "" || version == "" {
		return sdk.Value{}, errors.New("sdktest: a Case needs a Review, or an Object or OldObject with an apiVersion and a kind")
	}

	resource := cmp.Or(c.Resource, sdk.Resource{Group: group, Version: version, Resource: plural(kind)})
	name := cmp.Or(c.Name, subject.At("metadata", "name").String())
	namespace := cmp.Or(c.Namespace, subject.At("metadata", "namespace").String(), "default")
	if group == "" && kind == "Namespace" {
		namespace = name // as the API server sends it
	} else if c.ClusterScoped {
		namespace = ""
	}
	user := c.User
	if user.Name == "" {
		user.Name, user.Groups = "tester", slices.Concat(user.Groups, []string{"system:authenticated"})
	}
	return parse("Object", sdk.Map{
		"uid":         "sdktest",
		"kind":        sdk.Map{"group": group, "version": version, "kind": kind},
		"resource":    sdk.Map{"group": resource.Group, "version": cmp.Or(resource.Version, version), "resource": resource.Resource},
		"subResource": c.SubResource,
		"name":        name,
		"namespace":   namespace,
		"operation":   cmp.Or(c.Operation, operation),
		"userInfo":    sdk.Map{"username": user.Name, "uid": user.UID, "groups": user.Groups, "extra": user.Extra},
		"object":      json.RawMessage(object.Raw()),
		"oldObject":   json.RawMessage(old.Raw()),
		"dryRun":      c.DryRun,
	})
}

// parse reads the document in one of a Case's fields, which may be nil.
func parse(field string, document Document) (v sdk.Value, err error) {
	var text []byte
	switch d := document.(type) {
	case nil:
		return v, nil
	case string:
		text = []byte(d)
	case sdk.RawJSON:
		text = []byte(d)
	case []byte:
		text = d
	case sdk.Value:
		text = d.Raw()
	default:
		var buffer strings.Builder
		encoder := json.NewEncoder(&buffer)
		encoder.SetEscapeHTML(false)
		err = encoder.Encode(d)
		text = []byte(buffer.String())
	}
	if err == nil && len(text) > 0 {
		v, err = jsontree.Parse(text)
	}
	if err != nil {
		return v, fmt.Errorf("sdktest: Case.%s must be JSON: %w", field, err)
	}
	return v, nil
}

// plural guesses a kind's resource by the rules of English.
func plural(kind string) string {
	name := strings.ToLower(kind)
	stem, last := name[:len(name)-1], name[len(name)-1]
	switch {
	case name == "endpoints":
		return name
	case last == 's' || last == 'x' || strings.HasSuffix(name, "ch") || strings.HasSuffix(name, "sh"):
		return name + "es"
	case last == 'y' && strings.TrimRight(stem, "aeiou") == stem:
		return stem + "ies"
	}
	return name + "s"
}
