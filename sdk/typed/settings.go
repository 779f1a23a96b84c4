package typed

import (
	"cmp"
	"encoding"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"github.com/usher-admission/usher/sdk"
)

// Settings declares one setting for each field of the struct that into refers
// to, named by its json tag. What the struct holds now are the defaults; a value
// from the policy replaces a field's default whole. A member that the struct has
// no field for is an error, at any depth.
//
//	var settings struct {
//		Image string `json:"image" required:"true" description:"the sidecar's image"`
//	}
func Settings[T any](into *T) []sdk.Setting {
	structure := reflect.ValueOf(into).Elem()
	fields := fieldsOf(structure.Type())
	inOrder := func(a, b string) int { return slices.Compare(fields[a].Index, fields[b].Index) }
	var settings []sdk.Setting
	for _, name := range slices.SortedFunc(maps.Keys(fields), inOrder) {
		field := fields[name]
		settings = append(settings, sdk.Setting{
			Name:        name,
			Type:        typeName(field.Type),
			Description: field.Tag.Get("description"),
			Required:    field.Tag.Get("required") == "true",
			Store:       storeIn(structure.FieldByIndex(field.Index)),
		})
	}
	return settings
}

// typeName is for whoever writes the policy, so it uses the words of package sdk
// and not those of Go.
func typeName(t reflect.Type) string {
	name := nounFor(t)
	if name != "list" && name != "map" {
		return name
	}
	switch element := nounFor(indirect(t).Elem()); element {
	case "any":
		return name
	case "quantity":
		return name + " of quantities"
	default:
		return name + " of " + element + "s"
	}
}

func nounFor(t reflect.Type) string {
	t = indirect(t)
	switch zero, kind := reflect.Zero(t), t.Kind(); {
	case t.Name() == "Quantity":
		return "quantity"
	case reflect.PointerTo(t).Implements(unmarshaler):
		return "any"
	case kind == reflect.String, t == reflect.TypeFor[[]byte](), reflect.PointerTo(t).Implements(textUnmarshaler):
		return "string"
	case kind == reflect.Bool:
		return "boolean"
	case zero.CanInt(), zero.CanUint():
		return "integer"
	case zero.CanFloat():
		return "number"
	case kind == reflect.Slice, kind == reflect.Array:
		return "list"
	case kind == reflect.Map:
		return "map"
	case kind == reflect.Struct:
		return "object"
	}
	return "any"
}

var textUnmarshaler = reflect.TypeFor[encoding.TextUnmarshaler]()

func storeIn(variable reflect.Value) func(sdk.Value) error {
	fallback := reflect.New(variable.Type()).Elem()
	fallback.Set(variable)
	return func(v sdk.Value) error {
		if !v.Exists() {
			variable.Set(fallback)
			return nil
		}
		variable.SetZero()
		var unknown error
		err := decode(v, variable.Addr().Interface(), func(member sdk.Value) {
			unknown = cmp.Or(unknown, fmt.Errorf("unknown field %q", member.Path()))
		})
		return errors.Join(unknown, err)
	}
}
