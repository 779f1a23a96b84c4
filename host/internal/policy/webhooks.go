package policy

import (
	"cmp"
	"slices"
	"strings"
	"time"

	registrationv1 "k8s.io/api/admissionregistration/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/usher-admission/usher/host/internal/manifest"
)

const (
	webhookAPIVersion     = "admissionregistration.k8s.io/v1"
	mutatingKind          = "MutatingWebhookConfiguration"
	defaultWebhookSeconds = 10
	mostWebhookSeconds    = 30
)

var webhookKinds = []string{mutatingKind, "ValidatingWebhookConfiguration"}

type convertedWebhook struct {
	policy        *Policy
	configuration string
}

func isWebhookConfiguration(d manifest.Document) bool {
	return d.Kind.APIVersion == webhookAPIVersion && slices.Contains(webhookKinds, d.Kind.Kind)
}

func convertWebhooks(d manifest.Document) ([]convertedWebhook, error) {
	// A mutating webhook has every field of a validating one.
	var configuration registrationv1.MutatingWebhookConfiguration
	if err := manifest.Decode(d, &configuration); err != nil {
		return nil, err
	}
	c := checker{document: d}
	c.name("metadata.name", configuration.Name)
	if len(configuration.Webhooks) == 0 {
		c.fail("webhooks", "missing")
	}
	var converted []convertedWebhook
	for i, webhook := range configuration.Webhooks {
		p := c.webhookPolicy(indexed("webhooks", i), webhook)
		converted = append(converted, convertedWebhook{p, configuration.Name})
	}
	if err := manifest.Join(c.errs...); err != nil {
		return nil, err
	}
	return converted, nil
}

func (c *checker) webhookPolicy(at string, w registrationv1.MutatingWebhook) *Policy {
	seconds := int32(defaultWebhookSeconds)
	if w.TimeoutSeconds != nil {
		seconds = *w.TimeoutSeconds
	}
	endpoint := &Webhook{CABundle: w.ClientConfig.CABundle, ReviewVersions: w.AdmissionReviewVersions}
	p := &Policy{
		TypeMeta:   metav1.TypeMeta{APIVersion: Kind.APIVersion, Kind: Kind.Kind},
		ObjectMeta: metav1.ObjectMeta{Name: w.Name},
		Origin:     webhookOrigin(c.document, at),
		Spec: Spec{
			Module: Module{Webhook: endpoint}, Phase: PhaseValidate,
			Rules: w.Rules, NamespaceSelector: w.NamespaceSelector, ObjectSelector: w.ObjectSelector, MatchConditions: w.MatchConditions,
			Timeout: &metav1.Duration{Duration: time.Duration(seconds) * time.Second},
		},
	}
	if c.document.Kind.Kind == mutatingKind {
		p.Spec.Phase = PhaseMutate
	}
	if w.FailurePolicy != nil {
		p.Spec.FailurePolicy = FailurePolicy(*w.FailurePolicy)
	}

	c.name(at+".name", w.Name)
	if w.ClientConfig.URL == nil || w.ClientConfig.Service != nil {
		c.fail(at+".clientConfig", "needs a url and no service, which only a cluster can resolve; forward a port to the service and give that URL")
	} else {
		endpoint.URL = *w.ClientConfig.URL
		c.endpoint(at+".clientConfig", endpoint)
	}
	c.reviewVersions(at+".admissionReviewVersions", w.AdmissionReviewVersions)
	oneOf(c, at+".failurePolicy", p.Spec.FailurePolicy, Fail, Ignore)
	if seconds < 1 || seconds > mostWebhookSeconds {
		c.fail(at+".timeoutSeconds", "must be from 1 to %d", mostWebhookSeconds)
	}
	if len(w.Rules) == 0 {
		c.fail(at+".rules", "missing, so the webhook would never be called")
	}
	c.scope(at, &p.Spec)
	return p
}

// webhookOrigin finds a policy's fields in the webhook that it was made from.
func webhookOrigin(d manifest.Document, at string) Origin {
	renamed := strings.NewReplacer("metadata.name", ".name", "spec.module.webhook", ".clientConfig", "spec.module", ".clientConfig", "spec.", ".")
	return Origin{File: d.File, Line: d.LineOf(at), LineOf: func(field string) int { return d.LineOf(at + renamed.Replace(field)) }}
}

// nameAndOrder keeps the API server's order: by configuration name, then as
// written. A webhook's name is unique only within its configuration, so one that
// is shared becomes CONFIGURATION.PHASE.WEBHOOK.
func nameAndOrder(webhooks []convertedWebhook) []*Policy {
	slices.SortStableFunc(webhooks, func(a, b convertedWebhook) int { return cmp.Compare(a.configuration, b.configuration) })
	uses := map[string]int{}
	for _, w := range webhooks {
		uses[w.policy.Name]++
	}
	policies := make([]*Policy, len(webhooks))
	for i, w := range webhooks {
		if uses[w.policy.Name] > 1 {
			w.policy.Name = w.configuration + "." + strings.ToLower(string(w.policy.Spec.Phase)) + "." + w.policy.Name
		}
		w.policy.Spec.Order = new(int32(i))
		policies[i] = w.policy
	}
	return policies
}
