package admission

// NeedsComparer is a Suggester that can tell which pods need the same grant, so
// that an audit has to keep only one of each sort.
type NeedsComparer interface {
	Suggester
	// Needs returns the same text for two pod creations of one service account
	// only if every grant admits both or neither.
	Needs(pod *Request) string
}
