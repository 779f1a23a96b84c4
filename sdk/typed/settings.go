package typed

import (
	"cmp"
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
			Type:        field.Type.String(),
			Description: field.Tag.Get("description"),
			Required:    field.Tag.Get("required") == "true",
			Store:       storeIn(structure.FieldByIndex(field.Index)),
		})
	}
	return settings
}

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
