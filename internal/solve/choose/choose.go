package choose

import (
	"cmp"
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

// wanted returns the names that it costs something to leave out.
func (g Goal) wanted() []string { return append(slices.Sorted(maps.Keys(g.Previous)), g.Upgrade...) }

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
	// released are the wanted names that nothing turned out to need.
	released map[string]bool
}

// Impossible is the error for a platform that has no solution, with the evidence.
type Impossible struct {
	Universe *universe.Universe
	// Names are those whose rules were enough to prove it, along with Cycles.
	Names  []*universe.Name
	Cycles []*universe.Cycle
}

func (i *Impossible) Error() string { return "no solution for " + i.Universe.Platform }

// Best returns the best selection for each platform, chosen together. Several platforms
// must each be known to have a solution; a single one that has none gives *Impossible.
//
// Dropping a locked package counts as a change, or a new release could turn the choice
// between two alternatives. Those that the answer keeps for that reason alone are
// released, and the rest is chosen again without them.
func Best(ctx context.Context, goal Goal, platforms ...*Platform) ([]universe.Selection, error) {
	for {
		p := newProblem(goal, platforms)
		if err := p.verdict(p.optimise(ctx)); err != nil {
			return nil, err
		}
		selections, again := make([]universe.Selection, len(platforms)), false
		for i, s := range p.sides {
			selections[i] = s.chosen
			again = s.release(goal.wanted()) || again
		}
		if !again {
			return selections, nil
		}
	}
}

func (s *side) release(wanted []string) (found bool) {
	if len(wanted) == 0 {
		return false
	}
	if s.released == nil {
		s.released = map[string]bool{}
	}
	needed := s.Needed(s.chosen)
	for _, name := range wanted {
		_, chosen := s.chosen[name]
		if _, used := needed[name]; chosen && !used && !s.released[name] {
			s.released[name], found = true, true
		}
	}
	return found
}

// Any returns some solution, which leans towards new versions, or *Impossible.
func Any(ctx context.Context, u *universe.Universe) (universe.Selection, error) {
	p := newProblem(Goal{}, []*Platform{{Universe: u}})
	err := p.verdict(p.solve(ctx))
	return p.sides[0].chosen, err
}

// Possible returns the versions of a name that are part of some solution.
func Possible(ctx context.Context, u *universe.Universe, name string) (universe.Set, error) {
	p := newProblem(Goal{}, []*Platform{{Universe: u}})
	n := p.node(p.sides[0], name)
	possible := n.All.Not()
	for {
		found, err := p.solve(ctx, p.among(n, possible.Not()))
		if !found {
			return possible, cmp.Or(err, u.Err())
		}
		possible = possible.Or(n.Only(n.order[n.rung]))
	}
}

func (p *problem) verdict(found bool, err error) error {
	for _, s := range p.sides {
		err = cmp.Or(err, s.Err())
	}
	if found || err != nil {
		return err
	}
	s := p.sides[0]
	evidence := &Impossible{Universe: s.Universe, Cycles: s.cycles}
	for _, n := range p.nodes {
		evidence.Names = append(evidence.Names, n.Name)
	}
	return evidence
}
