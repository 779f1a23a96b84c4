package admissiontest

import (
	"log/slog"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/usher-admission/usher/host/admission"
	"github.com/usher-admission/usher/sdk/jsontree"
)

// Readme runs the samples in a built-in's README.md. A sample is the fenced
// blocks under one heading, each with its role after the language:
//
//	yaml policy    a Policy, whose spec.settings configure the module
//	yaml state     objects that exist already
//	yaml old       the object before an UPDATE, or the one that is deleted
//	yaml object    the object that is sent
//	text verdict   "allowed" or "denied", then each "denial: …" and "warning: …"
//	yaml mutated   fields that the object has afterwards
//
// The verdict's fence may go on to describe the request, with as=USER,
// groups=A,B, scopes=A,B, subresource=S and operation=CONNECT.
type Readme struct {
	Builtin admission.Builtin
	// State exists in every sample, besides the built-in's own defaults.
	State []*admission.Object
	// NewAuthorizer is needed if the module asks the authorizer.
	NewAuthorizer func(admission.Environment) admission.Authorizer
}

var fence = regexp.MustCompile("(?ms)^#+ ([^\n]+)$|^```(\\w*) ?(\\w*)([^\n]*)\n(.*?)^```$")

type sample struct {
	title, request string
	blocks         map[string]string
}

// Run also fails if the page lacks a heading, a setting, a sample that is
// allowed or one that is denied, or holds YAML that belongs to no sample.
func (r Readme) Run(t *testing.T) {
	page, err := os.ReadFile("README.md")
	must(t, err)
	needed := []string{"\n## Checks\n", "\n## Settings\n", "\n## Examples\n", "\nallowed\n", "\ndenied\n"}
	module, _ := r.load(t, sample{})
	for _, setting := range module.Describe().Settings {
		needed = append(needed, "`"+setting.Name+"`")
	}
	for _, text := range needed {
		if !strings.Contains(string(page), text) {
			t.Errorf("README.md lacks %q", text)
		}
	}
	for _, s := range parseSamples(t, string(page)) {
		if len(s.blocks) > 0 {
			t.Run(s.title, func(t *testing.T) { r.run(t, s) })
		}
	}
}

func parseSamples(t *testing.T, page string) []sample {
	samples := []sample{{blocks: map[string]string{}}}
	for _, match := range fence.FindAllStringSubmatch(page, -1) {
		heading, language, role, options, body := match[1], match[2], match[3], match[4], match[5]
		current := &samples[len(samples)-1]
		_, repeated := current.blocks[role]
		switch {
		case heading != "":
			samples = append(samples, sample{title: heading, blocks: map[string]string{}})
		case role == "" && language != "yaml":
		case repeated || !strings.Contains(" policy state old object verdict mutated ", " "+role+" "):
			t.Errorf("under %q, a block's role %q is unknown or repeated", current.title, role)
		default:
			current.blocks[role] = body
			current.request += options
		}
	}
	return samples
}

func (r Readme) load(t *testing.T, s sample) (admission.Module, admission.Info) {
	store := State(t)
	if r.Builtin.Defaults != nil {
		defaults, err := r.Builtin.Defaults(admission.OpenShift4)
		must(t, err)
		store.Put(defaults...)
	}
	store.Put(r.State...)
	store.Put(Objects(t, s.blocks["state"])...)
	config := admission.Config{
		Environment: admission.Environment{State: store, FileState: true, Offline: true, Logger: slog.New(slog.DiscardHandler)},
		Policy:      r.Builtin.Name,
		Settings:    parse(t, s.blocks["policy"]).At("spec", "settings").Raw(),
	}
	if r.NewAuthorizer != nil {
		config.Authorizer = r.NewAuthorizer(config.Environment)
	}
	module, err := r.Builtin.New(config)
	must(t, err)
	t.Cleanup(func() { must(t, module.Close()) })
	return module, module.Describe()
}

func (r Readme) run(t *testing.T, s sample) {
	module, info := r.load(t, s)
	if _, onlyPolicy := s.blocks["policy"]; onlyPolicy && len(s.blocks) == 1 {
		return
	}
	req := s.toCase(t).Request(t)
	var mutation, validation admission.Response
	if info.Mutates {
		mutation, req = Admit(t, module, admission.Mutate, req)
	}
	if info.Validates && len(mutation.Denials) == 0 {
		validation, _ = Admit(t, module, admission.Validate, req)
	}
	if got := Verdict(mutation, validation) + "\n"; got != s.blocks["verdict"] {
		t.Errorf("the verdict is\n%sbut README.md says\n%s", got, s.blocks["verdict"])
	}
	if want, ok := s.blocks["mutated"]; ok && !holds(req.Object, parse(t, want)) {
		t.Errorf("the object becomes\n%s\nbut README.md says\n%s", req.Object.Raw(), want)
	}
}

func (s sample) toCase(t *testing.T) Case {
	c := Case{Object: s.blocks["object"], OldObject: s.blocks["old"]}
	name, groups, scopes := "tester", []string(nil), []string(nil)
	for option := range strings.FieldsSeq(s.request) {
		switch key, value, _ := strings.Cut(option, "="); key {
		case "as":
			name = value
		case "groups":
			groups = strings.Split(value, ",")
		case "scopes":
			scopes = strings.Split(value, ",")
		case "subresource":
			c.SubResource = value
		case "operation":
			c.Operation = admission.Operation(value)
		default:
			t.Fatalf("unknown option %q", option)
		}
	}
	c.User = admission.Impersonate(name, groups...).WithScopes(scopes...)
	return c
}

// Verdict is the text of a module's answers, for comparing exactly: "allowed" or
// "denied", then a line for each denial and each warning.
func Verdict(responses ...admission.Response) string {
	outcome, denials, warnings := "allowed", "", ""
	for _, resp := range responses {
		for _, denial := range resp.Denials {
			outcome, denials = "denied", denials+"\ndenial: "+denial.String()
		}
		for _, warning := range resp.Warnings {
			warnings += "\nwarning: " + warning
		}
	}
	return outcome + denials + warnings
}

// Objects reads the documents of a manifest, which lie between "---" lines.
func Objects(t testing.TB, manifest string) []*admission.Object {
	t.Helper()
	var objects []*admission.Object
	for document := range strings.SplitSeq(manifest, "\n---\n") {
		if strings.TrimSpace(document) != "" {
			object, err := admission.NewObject(toJSON(t, document))
			must(t, err)
			objects = append(objects, object)
		}
	}
	return objects
}

func parse(t *testing.T, document string) jsontree.Value {
	value, err := jsontree.Parse(toJSON(t, document))
	must(t, err)
	return value
}

// holds reports whether got has every field of want. Arrays match by position.
func holds(got, want jsontree.Value) bool {
	if want.Kind() != jsontree.Object && want.Kind() != jsontree.Array {
		return jsontree.Equal(got, want)
	}
	for key, member := range want.Members() {
		if !holds(got.Get(key), member) {
			return false
		}
	}
	for i, item := range want.Items() {
		if !holds(got.Index(i), item) {
			return false
		}
	}
	return got.Kind() == want.Kind()
}
