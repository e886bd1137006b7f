// Package sat is the narrow interface between the resolver and a SAT engine, with
// the engine that opamx uses and two standard encodings.
package sat

import "context"

// Lit is a variable or its negation.
type Lit int32

// The constants, which every engine knows.
const (
	False Lit = iota
	True
)

// Not returns the negation of l.
func (l Lit) Not() Lit { return l ^ 1 }

func (l Lit) variable() int32 { return int32(l >> 1) }

// Engine is an incremental SAT solver.
type Engine interface {
	// Var returns a new variable.
	Var() Lit
	// Add requires one of the literals to hold. It does not keep the slice.
	Add(clause ...Lit)
	// Solve looks for a model in which the assumptions hold. It fails only if ctx ends.
	Solve(ctx context.Context, assumptions []Lit) (bool, error)
	// Value reads the last model. Variables made since are false.
	Value(l Lit) bool
	// Core returns assumptions of the last, failed Solve that cannot hold together.
	Core() []Lit

	// The last two only save time: an engine may ignore one and answer false to the other.

	// Prefer asks that l be tried early, after the literals preferred before it.
	Prefer(l Lit)
	// Fixed reports whether l is already known to hold in every model.
	Fixed(l Lit) bool
}
