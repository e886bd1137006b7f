package sat

import (
	"context"
	"slices"

	"github.com/crillab/gophersat/solver"
)

// NewGophersat returns an Engine backed by gophersat, the reference that New's is
// tested against. gophersat keeps a global buffer, so only one may solve at a time.
func NewGophersat() Engine {
	return &gophersat{variables: 1, units: []Lit{True}}
}

type gophersat struct {
	variables int
	clauses   [][]int
	// units are kept apart and assumed in every call, as Assume forgets unit clauses.
	units   []Lit
	refuted bool
	// warm keeps what was learned until the problem grows.
	warm   *solver.Solver
	model  []bool
	failed []Lit
}

func dimacs(l Lit) int { return (int(l.variable()) + 1) * (1 - 2*int(l&1)) }

func (g *gophersat) Var() Lit {
	g.variables++
	g.warm = nil
	return Lit(2 * (g.variables - 1))
}

func (g *gophersat) Add(clause ...Lit) {
	switch clause = slices.Compact(slices.Sorted(slices.Values(clause))); len(clause) {
	case 0:
		g.refuted = true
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

func (g *gophersat) Solve(ctx context.Context, assumptions []Lit) (bool, error) {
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

func (g *gophersat) satisfiable(assumptions []Lit) bool {
	if g.refuted {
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

func (g *gophersat) Value(l Lit) bool {
	return (int(l.variable()) < len(g.model) && g.model[l.variable()]) == (l&1 == 0)
}

// Core bisects for one member after another, since gophersat reports no core.
func (g *gophersat) Core() []Lit {
	var core []Lit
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

func (g *gophersat) Prefer(Lit) {}

func (g *gophersat) Fixed(l Lit) bool { return slices.Contains(g.units, l) }
