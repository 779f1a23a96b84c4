package identity

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/host/admission/admissiontest"
)

func TestReadme(t *testing.T) { admissiontest.Readme{Builtin: Builtin}.Run(t) }

type check struct {
	name, settings string
	state          []string
	old, object    string
	// want has the denials, then the warnings.
	want []string
}

func load(t *testing.T, env admission.Environment, settings string) admission.Module {
	t.Helper()
	module, err := Builtin.New(admission.Config{Environment: env, Settings: []byte(settings)})
	if err != nil {
		t.Fatal(err)
	}
	return module
}

func run(t *testing.T, checks []check) {
	t.Helper()
	for _, c := range checks {
		t.Run(c.name, func(t *testing.T) {
			module := load(t, admission.Environment{State: admissiontest.State(t, c.state...), FileState: true}, c.settings)
			resp, _ := admissiontest.Admit(t, module, admission.Validate, admissiontest.Case{Object: c.object, OldObject: c.old}.Request(t))
			var got []string
			for _, denial := range resp.Denials {
				got = append(got, denial.String())
			}
			for _, warning := range resp.Warnings {
				got = append(got, "warning: "+warning)
			}
			if !slices.Equal(got, c.want) {
				t.Errorf("got  %q\nwant %q", got, c.want)
			}
		})
	}
}

func manifest(group, kind, name, fields string) string {
	return fmt.Sprintf("{apiVersion: %s/v1, kind: %s, metadata: {name: %q}, %s}", group, kind, name, fields)
}

func says(lines ...string) []string { return lines }

func TestRulesFollowSettings(t *testing.T) {
	for settings, want := range map[string]string{
		``: "[serviceaccounts users groups identities useridentitymappings oauthclients]",
		`{"names":"off","mappings":"off","missingReferences":"off","groupMembers":"off","oauthClients":"off"}`: "[serviceaccounts]",
		`{"redirectAnnotations":"off","redirectTargets":"off","names":"off","tokens":"warn"}`:                  "[users groups useridentitymappings oauthclients oauthclientauthorizations oauthaccesstokens oauthauthorizetokens]",
	} {
		var resources []string
		for _, rule := range load(t, admission.Environment{}, settings).Describe().Rules {
			resources = append(resources, rule.Resources...)
		}
		if got := fmt.Sprint(resources); got != want {
			t.Errorf("%s: got %s, want %s", settings, got, want)
		}
	}
}

// failingState answers every lookup with one error.
type failingState struct{ err error }

func (s failingState) Get(context.Context, admission.Kind, string, string) (*admission.Object, error) {
	return nil, s.err
}

func (s failingState) List(context.Context, admission.Kind, string) (*admission.List, error) {
	return nil, s.err
}

func (s failingState) Live() admission.State { return s }

func TestFailedLookupIsAFaultAndMissingKindIsNot(t *testing.T) {
	outage := errors.New("connection refused")
	for _, object := range []string{
		account(reference("web", "web")),
		manifest(userGroup, "User", "dev", "identities: ['ldap:1']"),
		manifest(userGroup, "Group", "team", "users: [dev]"),
		mapping("ldap:1", "ldap:1", "dev"),
	} {
		for cause, want := range map[error]error{outage: outage, admission.ErrKindNotServed: nil} {
			module := load(t, admission.Environment{State: failingState{cause}}, "")
			err := module.Admit(t.Context(), admission.Validate, admissiontest.Case{Object: object}.Request(t), new(admission.Response))
			if !errors.Is(err, want) {
				t.Errorf("%s: got %v, want %v", object, err, want)
			}
		}
	}
}
