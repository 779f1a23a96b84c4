package usergroup

import (
	"slices"
	"strings"
	"testing"

	"github.com/usher-admission/usher/host/admission/admissiontest"
)

func aGroup(name, users string) string {
	return `{apiVersion: user.openshift.io/v1, kind: Group, metadata: {name: "` + name + `"}, users: ` + users + `}`
}

func TestOf(t *testing.T) {
	const account = "system:serviceaccount:shop:web"
	team := aGroup("team", `[dev, "`+account+`"]`)
	state := admissiontest.State(t, team, aGroup("ops", "[dev, root]"), aGroup("system:masters", "[root]"))
	for user, want := range map[string][]string{"dev": {"ops", "team"}, "root": {"ops"}, account: nil, "guest": nil} {
		if got, err := Of(t.Context(), state, user); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s is in %v, %v; want %v", user, got, err, want)
		}
	}
	if got, err := Members(admissiontest.Objects(t, team)[0]); err != nil || !slices.Equal(got, []string{"dev"}) {
		t.Errorf("team holds %v, %v", got, err)
	}
}

func TestAMalformedGroupHidesNoOther(t *testing.T) {
	got, err := Of(t.Context(), admissiontest.State(t, aGroup("broken", "7"), aGroup("team", "[dev]")), "dev")
	if !slices.Equal(got, []string{"team"}) || err == nil || !strings.HasPrefix(err.Error(), `Group "broken" is malformed`) {
		t.Errorf("got %v, %v", got, err)
	}
}
