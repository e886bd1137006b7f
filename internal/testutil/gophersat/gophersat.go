// Package gophersat adapts crillab/gophersat to sat.Engine. Tests use it as the reference
// for the engine that opamx solves with; it is not in the binary.
package gophersat

import (
	"context"
	"slices"

	"github.com/crillab/gophersat/solver"

	"github.com/opamx/opamx/internal/solve/sat"
)

// New returns an engine. gophersat keeps a global buffer, so only one may solve at a time.
func New() sat.Engine {
	return &engine{variables: 1, units: []sat.Lit{sat.True}}
}

type engine struct {
	variables int
	clauses   [][]int
	// units are kept apart and assumed in every call, as Assume forgets unit clauses.
	units         []sat.Lit
	unsatisfiable bool
	// warm keeps what was learned until the problem grows.
	warm   *solver.Solver
	model  []bool
	failed []sat.Lit
}

func variable(l sat.Lit) int { return int(l >> 1) }

func dimacs(l sat.Lit) int { return (variable(l) + 1) * (1 - 2*int(l&1)) }

func (g *engine) Var() sat.Lit {
	g.variables++
	g.warm = nil
	return sat.Lit(2 * (g.variables - 1))
}

func (g *engine) Add(clause ...sat.Lit) {
	switch clause = slices.Compact(slices.Sorted(slices.Values(clause))); len(clause) {
	case 0:
		g.unsatisfiable = true
	case 1:
		g.units = append(g.units, clause[0])
	default:
		numbers := make([]int, len(clause))
		for i, l := range clause {
			numbers[i] = dimacs(l)
		}
		g.clauses, g.warm = append(g.clauses, numbers), nil
	}
}

func (g *engine) Solve(ctx context.Context, assumptions []sat.Lit) (bool, error) {
	if err := ctx.Err(); err != nil {
		return false, err
	}
	if !g.satisfiable(assumptions) {
		g.failed = slices.Clone(assumptions)
		return false, nil
	}
	g.model = g.warm.Model()
	return true, nil
}

func (g *engine) satisfiable(assumptions []sat.Lit) bool {
	if g.unsatisfiable {
		return false
	}
	given := make([]bool, 2*g.variables)
	var lits []solver.Lit
	for _, l := range slices.Concat(g.units, assumptions) {
		if given[l.Not()] {
			return false
		}
		if !given[l] {
			given[l], lits = true, append(lits, solver.IntToLit(int32(dimacs(l))))
		}
	}
	if g.warm == nil {
		g.warm = solver.New(solver.ParseSliceNb(g.clauses, g.variables))
	}
	return g.warm.Assume(lits) != solver.Unsat && g.warm.Solve() == solver.Sat
}

func (g *engine) Value(l sat.Lit) bool {
	return (variable(l) < len(g.model) && g.model[variable(l)]) == (l&1 == 0)
}

// Core bisects for one member after another, since gophersat reports no core.
func (g *engine) Core() []sat.Lit {
	var core []sat.Lit
	for rest := g.failed; g.satisfiable(core); {
		low, high := 0, len(rest) // core with rest[:low] has a model; with rest[:high], none
		for high-low > 1 {
			if middle := (low + high) / 2; g.satisfiable(slices.Concat(core, rest[:middle])) {
				low = middle
			} else {
				high = middle
			}
		}
		core, rest = append(core, rest[low]), rest[:low]
	}
	return core
}

func (g *engine) Prefer(sat.Lit) {}

func (g *engine) Fixed(l sat.Lit) bool { return slices.Contains(g.units, l) }
