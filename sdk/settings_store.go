package sdk

import (
	"errors"
	"strconv"

	"github.com/usher-admission/usher/sdk/jsontree"
)

// The functions here take a pointer to a SettingType.

func typeName(variable any) string {
	switch variable.(type) {
	case *string:
		return "string"
	case *bool:
		return "boolean"
	case *int:
		return "integer"
	case *float64:
		return "number"
	case *Quantity:
		return "quantity"
	case *[]string:
		return "list of strings"
	case *map[string]string:
		return "map of strings"
	case *map[string]Quantity:
		return "map of quantities"
	}
	return "any"
}

// store writes v to a variable, and leaves alone what the variable refers to,
// which is the default. Its errors hold no string value, which may be a secret.
func store(v Value, variable any) (err error) {
	var fits bool
	switch into := variable.(type) {
	case *string:
		*into, fits = v.String(), v.Kind() == jsontree.String
	case *bool:
		*into, fits = v.Bool(), v.Kind() == jsontree.True || v.Kind() == jsontree.False
	case *int:
		whole, ok := v.IntOK()
		*into, fits = int(whole), ok
	case *float64:
		*into, fits = v.Float(), v.Kind() == jsontree.Number
	case *Quantity:
		*into, err = QuantityOf(v)
		return err
	case *[]string:
		*into, fits = make([]string, v.Len()), v.Kind() == jsontree.Array
		for i, item := range v.Items() {
			if err := store(item, &(*into)[i]); err != nil {
				return errors.New("element " + strconv.Itoa(i) + ": " + err.Error())
			}
		}
	case *map[string]string:
		*into, err = storeMembers[string](v)
		fits = v.Kind() == jsontree.Object
	case *map[string]Quantity:
		*into, err = storeMembers[Quantity](v)
		fits = v.Kind() == jsontree.Object
	case *Value:
		*into, fits = v, true
	}
	if !fits {
		return errors.New("must be of type " + typeName(variable) + ", not " + v.Kind().String())
	}
	return err
}

func storeMembers[T string | Quantity](object Value) (map[string]T, error) {
	members := map[string]T{}
	for key, member := range object.Members() {
		var stored T
		if err := store(member, &stored); err != nil {
			return nil, errors.New("member " + quote(key) + ": " + err.Error())
		}
		members[key] = stored
	}
	return members, nil
}
