package admission

import (
	"fmt"

	"github.com/usher-admission/usher/sdk/jsontree"
)

// fieldReader reads the fields of a request and keeps the first wrong type.
type fieldReader struct{ err error }

func (f *fieldReader) expect(v jsontree.Value, kind jsontree.Kind) jsontree.Value {
	if v.Exists() && v.Kind() != kind && f.err == nil {
		f.err = fmt.Errorf("%.200s must be of type %s, not %s", v.Path(), kind, v.Kind())
	}
	return v
}

func (f *fieldReader) text(v jsontree.Value) string {
	// The commonest values need no copy.
	switch f.expect(v, jsontree.String).Borrow() {
	case "v1":
		return "v1"
	case "Pod":
		return "Pod"
	case "pods":
		return "pods"
	case "CREATE":
		return "CREATE"
	case "UPDATE":
		return "UPDATE"
	case AuthenticatedGroup:
		return AuthenticatedGroup
	}
	return v.String()
}

func (f *fieldReader) texts(v jsontree.Value) []string {
	if f.expect(v, jsontree.Array).Kind() != jsontree.Array {
		return nil
	}
	out := make([]string, 0, v.Len())
	for _, item := range v.Items() {
		out = append(out, f.text(item))
	}
	return out
}

func (f *fieldReader) triple(v jsontree.Value, last string) (group, version, name string) {
	f.expect(v, jsontree.Object)
	return f.text(v.Get("group")), f.text(v.Get("version")), f.text(v.Get(last))
}

func (f *fieldReader) user(v jsontree.Value) User {
	f.expect(v, jsontree.Object)
	user := User{Name: f.text(v.Get("username")), UID: f.text(v.Get("uid")), Groups: f.texts(v.Get("groups"))}
	for key, values := range f.expect(v.Get("extra"), jsontree.Object).Members() {
		if user.Extra == nil {
			user.Extra = map[string][]string{}
		}
		user.Extra[key] = f.texts(values)
	}
	return user
}
