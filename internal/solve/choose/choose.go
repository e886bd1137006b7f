package choose

import (
	"context"
	"maps"
	"slices"

	"github.com/opamx/opamx/internal/solve/sat"
	"github.com/opamx/opamx/internal/solve/universe"
	"github.com/opamx/opamx/opam"
)

// Goal says which solutions are better.
type Goal struct {
	// Direct are the direct dependencies; with Lowest, their oldest versions are best.
	Direct map[string]bool
	Lowest bool
	// Compiler is a name whose lag counts right after that of the direct dependencies.
	Compiler string
	// Previous are the versions to keep, and Upgrade the names to raise.
	Previous map[string][]opam.Version
	Upgrade  []string
	// Engine makes the SAT engine; nil stands for sat.New.
	Engine func() sat.Engine
}

func (g Goal) engine() sat.Engine {
	if g.Engine == nil {
		return sat.New()
	}
	return g.Engine()
}

// namesToKeep returns the names that it costs something to leave out.
func (g Goal) namesToKeep() []string {
	return append(slices.Sorted(maps.Keys(g.Previous)), g.Upgrade...)
}

// locked returns the previous versions of n, or "" if it had none.
func (g Goal) locked(n *universe.Name) universe.Set {
	previous := g.Previous[n.Name]
	if len(previous) == 0 {
		return ""
	}
	return n.Among(previous)
}

// Platform is a universe, and what solving has found out about it.
type Platform struct {
	*universe.Universe
	// unneeded holds those of the goal's namesToKeep that turned out to have no dependents.
	unneeded map[string]bool
}

// Impossible is the error for a platform that has no solution, with the evidence.
type Impossible struct {
	Universe *universe.Universe
	// The rules of Names, together with Cycles, are enough to prove it.
	Names  []*universe.Name
	Cycles []*universe.Cycle
}

func (i *Impossible) Error() string { return "no solution for " + i.Universe.Platform }

// Best returns the best selection for each platform, chosen together. Several platforms
// must each be known to have a solution; a single one that has none gives *Impossible.
//
// Dropping a locked package counts as a change. Otherwise a new release could flip the
// choice between two alternatives. If the answer keeps a package only to avoid that cost,
// the package is marked as unneeded and the problem is solved again.
func Best(ctx context.Context, goal Goal, platforms ...*Platform) ([]universe.Selection, error) {
	for {
		p := newProblem(goal, platforms)
		if err := p.outcome(p.optimise(ctx)); err != nil {
			return nil, err
		}
		selections, again := make([]universe.Selection, len(platforms)), false
		for i, s := range p.subproblems {
			selections[i] = s.chosen
			again = s.markUnneeded(goal.namesToKeep()) || again
		}
		if !again {
			return selections, nil
		}
	}
}

// markUnneeded marks the names that were chosen although nothing depends on them, and
// reports whether it found a new one.
func (s *subproblem) markUnneeded(namesToKeep []string) (found bool) {
	if len(namesToKeep) == 0 {
		return false
	}
	if s.unneeded == nil {
		s.unneeded = map[string]bool{}
	}
	needed := s.Needed(s.chosen)
	for _, name := range namesToKeep {
		_, chosen := s.chosen[name]
		if _, used := needed[name]; chosen && !used && !s.unneeded[name] {
			s.unneeded[name], found = true, true
		}
	}
	return found
}

// Any returns some solution, usually with new versions, or *Impossible.
func Any(ctx context.Context, u *universe.Universe) (universe.Selection, error) {
	p := newProblem(Goal{}, []*Platform{{Universe: u}})
	err := p.outcome(p.solve(ctx))
	return p.subproblems[0].chosen, err
}

// Possible returns the versions of a name that are part of some solution.
func Possible(ctx context.Context, u *universe.Universe, name string) (universe.Set, error) {
	p := newProblem(Goal{}, []*Platform{{Universe: u}})
	n := p.node(p.subproblems[0], name)
	possible := n.All.Not()
	for {
		found, err := p.solve(ctx, p.among(n, possible.Not()))
		if err != nil {
			return possible, err
		}
		if !found {
			return possible, u.Err()
		}
		possible = possible.Or(n.Only(n.order[n.rung]))
	}
}

// outcome turns the result of a search into an error: *Impossible if it found nothing.
func (p *problem) outcome(found bool, err error) error {
	if err != nil {
		return err
	}
	for _, s := range p.subproblems {
		if err := s.Err(); err != nil {
			return err
		}
	}
	if found {
		return nil
	}
	s := p.subproblems[0]
	evidence := &Impossible{Universe: s.Universe, Cycles: s.cycles}
	for _, n := range p.nodes {
		evidence.Names = append(evidence.Names, n.Name)
	}
	return evidence
}
