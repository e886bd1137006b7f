package resolver

import (
	"context"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/solve/choose"
	"github.com/opamx/opamx/internal/solve/explain"
	"github.com/opamx/opamx/opam"
)

// Conflict is the error for a request that has no solution.
type Conflict struct {
	// Platform is the one that has none.
	Platform string
	// Summary says in one line what cannot be had.
	Summary string
	// Reasons cannot all be met, though any fewer could. Each chain starts from
	// something that the user wrote.
	Reasons []Reason
	// Unmatched are the atoms in the Reasons that no known version meets, with only
	// version bounds left.
	Unmatched []*opam.Formula

	hint string
}

// Reason is one true statement about the request or the packages.
type Reason struct {
	Text string
	// Package is the name that it is about, if it is about one.
	Package string
	// Origin is set if it states a Requirement.
	Origin string
	// Depth is how many steps it is from the start of its chain.
	Depth int
	// Group is that of the Requirement, if any.
	Group string
}

// Error returns the summary and the reasons.
func (c *Conflict) Error() string {
	lines := make([]explain.Reason, len(c.Reasons))
	for i, r := range c.Reasons {
		lines[i] = explain.Reason(r)
	}
	return explain.Text(c.Summary, lines)
}

// Hint is what to try next.
func (c *Conflict) Hint() string { return c.hint }

// ExitCode is the code that opamx ends with.
func (c *Conflict) ExitCode() int { return int(fault.NoSolution) }

func explainConflict(ctx context.Context, impossible *choose.Impossible, severalPlatforms bool) error {
	e, err := explain.Explain(ctx, impossible, severalPlatforms)
	if err != nil {
		return err
	}
	c := &Conflict{Platform: impossible.Universe.Platform, Summary: e.Summary, Unmatched: e.Unmatched(), hint: e.Hint(ctx)}
	for _, r := range e.Reasons {
		c.Reasons = append(c.Reasons, Reason(r))
	}
	return c
}
