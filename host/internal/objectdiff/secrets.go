package objectdiff

import (
	"github.com/usher-admission/usher/sdk/jsonedit"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// lastApplied is where kubectl keeps a copy of the whole object, data included.
const lastApplied = "/metadata/annotations/kubectl.kubernetes.io~1last-applied-configuration"

// secretFields lists, by kind, the values to hide. Of a mapping, the keys stay.
var secretFields = map[string][]jsontree.Pointer{
	"Secret":           {"/data", "/stringData", lastApplied, "/metadata/annotations/openshift.io~1token-secret.value"},
	"OAuthClient":      {"/secret", "/additionalSecrets", lastApplied},
	"OAuthAccessToken": {"/authorizeToken", "/refreshToken", lastApplied},
	"Route":            {"/spec/tls/key", lastApplied},
}

// hideSecrets replaces secret values with markers that still tell a change.
func hideSecrets(kind string, before, after jsontree.Value) (jsontree.Value, jsontree.Value) {
	var beforeEdits, afterEdits []jsonedit.Edit
	hide := func(at jsontree.Pointer, old, current jsontree.Value) {
		marker := `"(hidden)"`
		if old.Exists() {
			beforeEdits = append(beforeEdits, jsonedit.Edit{Op: jsonedit.Set, Path: at, Value: []byte(marker)})
			if !jsontree.Equal(old, current) {
				marker = `"(hidden, changed)"`
			}
		}
		if current.Exists() {
			afterEdits = append(afterEdits, jsonedit.Edit{Op: jsonedit.Set, Path: at, Value: []byte(marker)})
		}
	}
	for _, field := range secretFields[kind] {
		old, current := before.Find(field), after.Find(field)
		if old.Exists() && old.Kind() != jsontree.Object || current.Exists() && current.Kind() != jsontree.Object {
			hide(field, old, current)
			continue
		}
		for key, member := range old.Members() {
			hide(field.Key(key), member, current.Get(key))
		}
		for key, member := range current.Members() {
			if !old.Get(key).Present() {
				hide(field.Key(key), jsontree.Value{}, member)
			}
		}
	}
	return edited(before, beforeEdits), edited(after, afterEdits)
}

// edited returns a missing value if it fails, so that nothing is shown.
func edited(object jsontree.Value, edits []jsonedit.Edit) jsontree.Value {
	if len(edits) == 0 {
		return object
	}
	text, _ := jsonedit.Apply(object, edits)
	result, _ := jsontree.Parse(text)
	return result
}
