package identity

import (
	"context"
	"fmt"
	"slices"

	"github.com/usher-admission/usher/host/admission"
)

// Explain lists the redirect URIs of a service account that is an OAuth client.
func (m *module) Explain(ctx context.Context, req *admission.Request) (*admission.Explanation, error) {
	if !req.Is("", "serviceaccounts") || req.SubResource != "" {
		return nil, nil
	}
	// Routes are looked up even if no check asks for them.
	thorough := *m
	thorough.RedirectTargets = admission.SeverityWarn
	in := thorough.newInspection(ctx, req)
	redirects, isClient := in.redirects(req.Object)
	if in.err != nil || !isClient {
		return nil, in.err
	}

	explanation := &admission.Explanation{Topic: admission.TopicRedirectURIs, Problem: len(in.findings) > 0}
	unclaimed, pending := len(in.findings), false
	for _, r := range redirects {
		candidate := admission.Candidate{Name: r.name, Outcome: "valid", Reasons: r.uris}
		if r.pending {
			candidate.Outcome, candidate.Reasons = "pending", []string{"its Route has no host until a router gives it one"}
		}
		for _, f := range r.findings {
			candidate.Outcome, candidate.Reasons = "invalid", append(candidate.Reasons, f.String())
		}
		for _, uri := range r.uris {
			if !slices.Contains(explanation.Chosen, uri) {
				explanation.Chosen = append(explanation.Chosen, uri)
			}
		}
		explanation.Candidates = append(explanation.Candidates, candidate)
		unclaimed, pending = unclaimed-len(r.findings), pending || r.pending
	}
	// The findings that belong to no redirect are the first ones.
	if unclaimed > 0 {
		other := admission.Candidate{Name: "other annotations", Outcome: "invalid"}
		for _, f := range in.findings[:unclaimed] {
			other.Reasons = append(other.Reasons, f.String())
		}
		explanation.Candidates = append(explanation.Candidates, other)
	}

	switch count := len(explanation.Chosen); {
	case count == 1:
		explanation.Summary = "is an OAuth client with 1 redirect URI"
	case count > 1:
		explanation.Summary = fmt.Sprintf("is an OAuth client with %d redirect URIs", count)
	case pending:
		explanation.Summary = "is an OAuth client with no redirect URI until its Route has a host"
	default:
		explanation.Summary = "is an OAuth client with no valid redirect URI, so every login would fail"
	}
	return explanation, nil
}
