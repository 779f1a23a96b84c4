package oauthscope

import (
	"strings"
	"testing"
)

var valid = map[string]Scope{
	"user:full":                   {User: Full},
	"user:list-projects":          {User: ListProjects},
	"role:edit:shop":              {Role: "edit", Namespace: "shop"},
	"role:edit:*:!":               {Role: "edit", Namespace: "*", Escalating: true},
	"role:system:image-puller:ci": {Role: "system:image-puller", Namespace: "ci"},
	"role:role:a:!:!":             {Role: "role:a", Namespace: "!", Escalating: true},
}

var invalid = []string{"", "user:", "user:full:!", "User:full", "edit:shop", "role:", "role:!", "role:edit", "role:edit:", "role::shop", "role:edit:!", "role:edit::!"}

func TestParse(t *testing.T) {
	for text, want := range valid {
		if got, err := Parse(text); got != want || err != nil {
			t.Errorf("%q: got %+v, %v; want %+v", text, got, err, want)
		}
	}
	for _, text := range invalid {
		if got, err := Parse(text); err == nil {
			t.Errorf("%q is taken for %+v", text, got)
		}
	}
}

// FuzzParse checks that no text is read as a scope other than the one it spells.
func FuzzParse(f *testing.F) {
	for text := range valid {
		f.Add(text)
	}
	for _, text := range invalid {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		scope, err := Parse(text)
		if err != nil {
			if scope != (Scope{}) || strings.ContainsAny(err.Error(), "\n\x1b") {
				t.Fatalf("%q gave %+v and %q", text, scope, err)
			}
			return
		}
		namesRole := scope.Role != "" && scope.Namespace != "" && !strings.Contains(scope.Namespace, ":")
		if scope.String() != text || namesRole == (scope.User != "") {
			t.Fatalf("%q gave %+v", text, scope)
		}
	})
}
