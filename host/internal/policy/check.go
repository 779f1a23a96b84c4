package policy

import (
	"crypto/x509"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/util/validation"

	"github.com/usher-admission/usher/host/internal/manifest"
)

// The bounds of spec.memory: one Wasm page, and all that 32 bits can address.
const (
	leastMemory = 64 << 10
	mostMemory  = 4 << 30
)

var (
	moduleSources = []string{"builtin", "wasm", "oci", "process", "webhook"}
	sha256Form    = regexp.MustCompile(`^[0-9a-fA-F]{64}$`)
)

// checker gathers all the mistakes of one document.
type checker struct {
	document manifest.Document
	errs     []error
}

func (c *checker) fail(field, format string, args ...any) {
	c.errs = append(c.errs, c.document.Errorf(field, format, args...))
}

// oneOf accepts the empty value, which stands for the default.
func oneOf[T ~string](c *checker, field string, value T, choices ...T) {
	if value == "" || slices.Contains(choices, value) {
		return
	}
	names := make([]string, len(choices))
	for i, choice := range choices {
		names[i] = string(choice)
	}
	hint := "choose from " + strings.Join(names, ", ")
	if nearest := manifest.Nearest(string(value), names); nearest != "" {
		hint += fmt.Sprintf("; did you mean %q?", nearest)
	}
	c.fail(field, "%.80q is not allowed; %s", value, hint)
}

// name keeps to Kubernetes' rule, which also makes it safe in a URL and a metric.
func (c *checker) name(field, name string) {
	if name == "" {
		c.fail(field, "missing")
	} else if len(validation.IsDNS1123Subdomain(name)) > 0 {
		c.fail(field, "%.80q must be at most 253 lower-case letters, digits, '-' and '.', and start and end with a letter or digit", name)
	}
}

func (c *checker) spec(s *Spec) {
	c.module(&s.Module)
	if len(s.Settings) > 0 && s.Settings[0] != '{' {
		c.fail("spec.settings", "must be a mapping")
	}
	oneOf(c, "spec.phase", s.Phase, PhaseMutate, PhaseValidate, PhaseBoth)
	oneOf(c, "spec.mode", s.Mode, Enforce, Warn, Audit)
	oneOf(c, "spec.failurePolicy", s.FailurePolicy, Fail, Ignore)
	oneOf(c, "spec.workloads", s.Workloads, WorkloadsWarn, WorkloadsEnforce, WorkloadsIgnore)
	oneOf(c, "spec.isolation", s.Isolation, Pooled, PerRequest)
	c.scope("spec", s)
	c.nonEmpty("spec.exempt.users", s.Exempt.Users)
	c.nonEmpty("spec.exempt.groups", s.Exempt.Groups)
	c.nonEmpty("spec.exempt.namespaces", s.Exempt.Namespaces)
	if s.CallTimeout() <= 0 {
		c.fail("spec.timeout", "must be more than zero")
	}
	if s.Memory != nil && (s.Memory.CmpInt64(leastMemory) < 0 || s.Memory.CmpInt64(mostMemory) > 0) {
		c.fail("spec.memory", "%s is not between 64Ki and 4Gi; write it as in 128Mi", s.Memory)
	}
	for i, kind := range s.Reads {
		if kind.APIVersion == "" || kind.Kind == "" || strings.Contains(kind.String(), "*") {
			c.fail(indexed("spec.reads", i), "needs one apiVersion and one kind, with no wildcard")
		}
	}
}

func (c *checker) nonEmpty(field string, values []string) {
	if i := slices.Index(values, ""); i >= 0 {
		c.fail(indexed(field, i), "must not be empty")
	}
}

func (c *checker) module(m *Module) {
	var given []string
	for i, set := range []bool{m.Builtin != "", m.Wasm != "", m.OCI != "", m.Process != "", m.Webhook != nil} {
		if set {
			given = append(given, moduleSources[i])
		}
	}
	if len(given) != 1 {
		found := "none"
		if len(given) > 0 {
			found = strings.Join(given, " and ")
		}
		c.fail("spec.module", "needs exactly one of %s, but has %s", strings.Join(moduleSources, ", "), found)
		return
	}
	if m.SHA256 != "" && (m.Builtin != "" || m.Webhook != nil) {
		c.fail("spec.module.sha256", "applies only to wasm, oci and process modules")
	} else if m.SHA256 != "" && !sha256Form.MatchString(m.SHA256) {
		c.fail("spec.module.sha256", "must be 64 hexadecimal digits, as sha256sum prints them")
	}
	m.SHA256 = strings.ToLower(m.SHA256)
	if m.PullSecret != "" && m.OCI == "" {
		c.fail("spec.module.pullSecret", "applies only to oci modules")
	} else if m.PullSecret != "" {
		c.name("spec.module.pullSecret", m.PullSecret)
	}
	if m.Webhook != nil {
		c.endpoint("spec.module.webhook", m.Webhook)
		c.reviewVersions("spec.module.webhook.admissionReviewVersions", m.Webhook.ReviewVersions)
	}
}

// endpoint never quotes the URL, which may hold a password.
func (c *checker) endpoint(field string, w *Webhook) {
	switch address, err := url.Parse(w.URL); {
	case err != nil || address.Scheme != "https" || address.Hostname() == "":
		c.fail(field+".url", "must be of the form https://host[:port][/path]")
	case address.User != nil || address.RawQuery != "" || address.Fragment != "":
		c.fail(field+".url", "must have no user, query or fragment")
	}
	if len(w.CABundle) > 0 && !x509.NewCertPool().AppendCertsFromPEM(w.CABundle) {
		c.fail(field+".caBundle", "holds no certificate; it must be a PEM file in base64")
	}
}

func (c *checker) reviewVersions(field string, versions []string) {
	if len(versions) > 0 && !slices.Contains(versions, "v1") && !slices.Contains(versions, "v1beta1") {
		c.fail(field, "must include v1 or v1beta1")
	}
}

func indexed(field string, index int) string { return fmt.Sprintf("%s[%d]", field, index) }
