package engine

import (
	"slices"

	"github.com/usher-admission/usher/host/admission"
)

// mutate runs the mutators in order and reports whether the request may go on.
func (r *run) mutate() bool {
	goOn, stale := r.mutateOnce()
	if goOn && stale && (r.bothPhases || r.template) {
		return r.reinvoke()
	}
	return goOn
}

// mutateOnce also reports whether a closed mutator changed what an open one saw.
func (r *run) mutateOnce() (goOn, stale bool) {
	openRan := false
	for _, p := range r.plan().mutators {
		// A template's pod is shaped by every mutator, whoever is judging it.
		selected, enforces := r.selects(p), p.Definition.Spec.Enforces()
		if !selected && (!r.template || !enforces) {
			continue
		}
		// Its validation rehearses the mutation, and would say all this again.
		if !enforces && p.Validates && (r.bothPhases || r.template) {
			continue
		}
		c := call{Outcome: new(r.newOutcome(p, admission.Mutate))}
		r.execute(&c, r.elapsed())
		if !c.matched {
			continue
		}
		if selected {
			r.verdict.Outcomes = append(r.verdict.Outcomes, *c.Outcome)
		}
		if c.Refuses() && !r.thorough {
			return false, false
		}
		if c.edited != nil && enforces {
			r.see(c.edited)
			stale = stale || openRan && p.Group() == Closed
		}
		openRan = openRan || enforces && p.Group() == Open
	}
	return true, stale
}

// reinvoke stands in for an API server's second pass: it calls the open mutators
// again, and then the closed ones if that changed the object.
func (r *run) reinvoke() bool {
	before := r.subject.Request()
	for _, p := range r.plan().mutators {
		if p.Group() == Closed && r.subject.Request() == before {
			break
		}
		earlier := slices.IndexFunc(r.verdict.Outcomes, func(o Outcome) bool { return o.Policy == p })
		if !p.Definition.Spec.Enforces() || r.objectedAlready(p) || earlier >= 0 && r.verdict.Outcomes[earlier].Fault != nil {
			continue
		}
		c := call{Outcome: new(r.newOutcome(p, admission.Mutate))}
		r.execute(&c, r.elapsed())
		// A policy keeps one outcome, unless it has something new to object to.
		if earlier >= 0 && c.Fault == nil && len(c.Denials) == 0 {
			first := &r.verdict.Outcomes[earlier]
			first.Changed, first.Warnings = first.Changed || c.Changed, slices.Concat(first.Warnings, c.Warnings)
		} else if c.matched && r.selects(p) {
			r.verdict.Outcomes = append(r.verdict.Outcomes, *c.Outcome)
		}
		if c.Refuses() && !r.thorough {
			return false
		}
		if c.edited != nil {
			r.see(c.edited)
		}
	}
	return true
}
