package admission

import "context"

// Explainer is a Module that can show its reasoning, for `usher explain`.
type Explainer interface {
	// Explain returns nil if the request is not the module's concern.
	Explain(ctx context.Context, req *Request) (*Explanation, error)
}

// Topic is what an explanation is about, and its key in JSON output.
type Topic string

// The topics of the built-ins.
const (
	TopicSCC          Topic = "scc"
	TopicVolume       Topic = "volume"
	TopicRedirectURIs Topic = "redirectURIs"
)

// Explanation says what a module would choose, and why not the rest.
type Explanation struct {
	Topic Topic
	// Summary is the answer in one line.
	Summary string
	// Chosen is the winning SCC or volume, if any, or every redirect URI.
	Chosen []string
	// Candidates are in the order in which they were tried.
	Candidates []Candidate
	// Problem says that the object would be refused, stay Pending or not work.
	Problem bool
}

// Candidate is one thing that could have been chosen.
type Candidate struct {
	Name string `json:"name"`
	// Outcome is a word or two, such as "chosen" or "not usable".
	Outcome string   `json:"outcome"`
	Reasons []string `json:"reasons,omitempty"`
}

// Suggester is a Module that can say what to grant so that a pod is admitted.
type Suggester interface {
	// Suggest takes pod creations of one service account, and returns the least
	// that admits them all; nil if they are admitted already.
	Suggest(ctx context.Context, pods ...*Request) (*Suggestion, error)
}

// Suggestion is a grant that would admit some pods.
type Suggestion struct {
	// Objects are the smallest new SCC and what grants it.
	Objects []*Object
	// Existing names the least powerful existing SCC that would do, if one would,
	// and ExistingGrant holds what grants that one instead.
	Existing      string
	ExistingGrant []*Object
	// Notes say what else must change before the objects help.
	Notes []string
}
