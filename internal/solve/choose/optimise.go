package choose

import (
	"context"
	"slices"

	"github.com/opamx/opamx/internal/solve/sat"
)

// optimise leaves the best solution in the subproblems, or reports that there is none.
func (p *problem) optimise(ctx context.Context) (bool, error) {
	for ; p.solved < criteria; p.solved++ {
		if !p.applies(p.solved) {
			continue
		}
		if found, err := p.minimise(ctx, p.solved); !found {
			return false, err
		}
	}
	return true, p.breakTies(ctx)
}

// minimise proves the optimum of one criterion from below, and fixes it.
//
// It assumes that nothing costs anything. Each core of assumptions that cannot hold
// raises the lower bound by one: its members move on to their next literal, and a new
// cost counts how many of them, beyond the one already counted, fail (the OLL algorithm).
// The first solution is therefore optimal.
func (p *problem) minimise(ctx context.Context, c criterion) (bool, error) {
	var uncounted [][]sat.Lit // cores whose counters are delayed while other cores are still found
	for {
		assumptions := p.assumptions(c)
		cores, err := p.cores(ctx, assumptions)
		switch {
		case err != nil || len(cores) > 0 && len(cores[len(cores)-1]) == 0:
			return false, err
		case len(cores) > 0:
			uncounted = append(uncounted, p.relax(c, cores)...)
		case len(uncounted) > 0:
			for _, core := range uncounted {
				p.addCost(c, nil, sat.Count(p.engine, core)[1:]...)
			}
			uncounted = nil
		case p.accept():
			p.fix(assumptions)
			return true, nil
		}
	}
}

// assumptions returns the negation of each cost's first literal that is not yet fixed.
func (p *problem) assumptions(c criterion) []sat.Lit {
	assumptions := make([]sat.Lit, 0, len(p.costs[c]))
	p.costs[c] = slices.DeleteFunc(p.costs[c], func(k *cost) bool {
		for len(k.lits) > 0 && p.engine.Fixed(k.lits[0]) {
			k.lits = k.lits[1:]
		}
		if len(k.lits) == 0 || p.engine.Fixed(k.lits[0].Not()) {
			return true
		}
		assumptions = append(assumptions, k.lits[0].Not())
		return false
	})
	return assumptions
}

// cores drops the last assumption of each core until there is a model or a core is empty.
// The engine keeps what it derived from the earlier assumptions, so one pass finds many cores.
func (p *problem) cores(ctx context.Context, assumptions []sat.Lit) (cores [][]sat.Lit, err error) {
	place, rest := places(assumptions), slices.Clone(assumptions)
	for {
		if found, err := p.engine.Solve(ctx, rest); found || err != nil {
			return cores, err
		}
		core := p.engine.Core()
		cores = append(cores, core)
		if len(core) == 0 {
			return cores, nil
		}
		at := slices.Index(rest, place.last(core))
		rest = slices.Delete(rest, at, at+1)
	}
}

// relax takes disjoint cores, smallest first, and advances each of their costs to its next
// literal. It returns, for each core, the literals of which one must hold. It skips a core
// that may shrink once its nodes' common dependencies are encoded.
func (p *problem) relax(c criterion, cores [][]sat.Lit) (relaxed [][]sat.Lit) {
	costOf := make(map[sat.Lit]*cost, len(p.costs[c]))
	for _, k := range p.costs[c] {
		costOf[k.lits[0].Not()] = k
	}
	slices.SortStableFunc(cores, func(a, b []sat.Lit) int { return len(a) - len(b) })
	stale := map[*node]bool{}
	for _, core := range cores {
		usable := true
		for _, lit := range core {
			k := costOf[lit]
			if k != nil && k.node != nil && len(core) > 2 && !k.node.commonRequired {
				p.requireCommonDepends(k.node)
				stale[k.node] = true
			}
			usable = usable && k != nil && !stale[k.node]
		}
		if !usable {
			continue
		}
		for i, lit := range core {
			costOf[lit].lits = costOf[lit].lits[1:]
			delete(costOf, lit)
			core[i] = lit.Not()
		}
		p.engine.Add(core...)
		relaxed = append(relaxed, core)
	}
	return relaxed
}

// fix makes literals hold from now on.
func (p *problem) fix(lits []sat.Lit) {
	for _, lit := range lits {
		p.engine.Add(lit)
	}
}

// order is the place of each literal in a list.
type order map[sat.Lit]int

func places(lits []sat.Lit) order {
	o := make(order, len(lits))
	for i, lit := range slices.Backward(lits) {
		o[lit] = i
	}
	return o
}

func (o order) last(lits []sat.Lit) sat.Lit {
	return slices.MaxFunc(lits, func(a, b sat.Lit) int { return o[a] - o[b] })
}
