package admission_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/usher-admission/usher/host/admission"
)

func TestSeverity(t *testing.T) {
	denied := admission.Response{Denials: []admission.Denial{{Path: "spec.x", Message: "is wrong"}}}
	for value, want := range map[string]admission.Response{
		`"deny"`: denied,
		`null`:   denied,
		`"warn"`: {Warnings: []string{"spec.x: is wrong"}},
		`"off"`:  {},
		`false`:  {},
	} {
		var settings struct {
			Check admission.Severity `json:"check"`
		}
		if err := admission.DecodeSettings([]byte(`{"check":`+value+`}`), &settings); err != nil {
			t.Fatal(err)
		}
		var got admission.Response
		settings.Check.Report(&got, "spec.x", "is wrong")
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s (-want +got):\n%s", value, diff)
		}
	}
}

func TestSeverityRefusesOtherValues(t *testing.T) {
	for _, value := range []string{`"Deny"`, `""`, `true`, `0`} {
		err := new(admission.Severity).UnmarshalJSON([]byte(value))
		if want := "a check is set to " + value + "; it must be deny, warn or off"; err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
