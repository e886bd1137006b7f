package choose

import (
	"context"
	"maps"

	"github.com/opamx/opamx/internal/solve/sat"
	"github.com/opamx/opamx/internal/solve/universe"
)

// excluded reports whether the engine already knows that a rung cannot be chosen.
func (p *problem) excluded(n *node, rung int) bool {
	return n.states[rung] == impossible || p.engine.Fixed(n.ladder[rung].Not()) || p.engine.Fixed(n.ladder.From(rung+1))
}

// followGuesses encodes the greedy answer: for each dependency the locked or else the
// best version that is not known to be impossible, and so on from there.
func (p *problem) followGuesses() {
	for i := 0; i < len(p.guesses); i++ { //nolint:intrange // encoding adds guesses
		n, set := p.guesses[i].node, p.guesses[i].set
		if locked := p.goal.locked(n.Name); locked == "" || !p.encodeBest(n, set.And(locked)) {
			p.encodeBest(n, set)
		}
	}
	p.guesses = p.guesses[:0]
}

func (p *problem) encodeBest(n *node, set universe.Set) (found bool) {
	for i := range n.order {
		rung := (i + n.avoided) % len(n.order)
		if !set.Has(n.order[rung]) || p.excluded(n, rung) {
			continue
		}
		if n.states[rung] == unencoded {
			p.encode(n, rung)
		}
		if n.states[rung] == encoded {
			return true
		}
	}
	return false
}

// solve looks for a true solution under the assumptions, adding what models show to be missing.
func (p *problem) solve(ctx context.Context, assumptions ...sat.Lit) (bool, error) {
	for {
		if found, err := p.engine.Solve(ctx, assumptions); !found || p.accept() {
			return found, err
		}
	}
}

// accept records the engine's model if it is a solution. If not, it adds clauses that rule it out.
func (p *problem) accept() bool {
	rungs, complete := make([]int, len(p.nodes)), true
	for i, n := range p.nodes {
		rungs[i] = n.ladder.Chosen(p.engine)
		complete = complete && (rungs[i] < 0 || n.states[rungs[i]] == encoded)
	}
	if !complete {
		for i, rung := range rungs {
			if rung >= 0 && p.nodes[i].states[rung] == unencoded {
				p.encodeFrom(p.nodes[i], rung)
			}
		}
		p.followGuesses()
		return false
	}
	selections := make([]universe.Selection, len(p.subproblems))
	for i, s := range p.subproblems {
		selections[i] = make(universe.Selection, len(s.nodes))
	}
	for i, n := range p.nodes {
		if rungs[i] >= 0 {
			selections[n.subproblem.index][n.Name.Name] = n.order[rungs[i]]
		}
	}
	if p.forbidCycles(selections) || p.addSplitCosts(selections) {
		return false
	}
	for i, n := range p.nodes {
		n.rung = rungs[i]
	}
	for i, s := range p.subproblems {
		s.chosen = selections[i]
	}
	return true
}

// encodeFrom encodes a rung and the next few: twice as many each time, so that a name
// whose versions fail one after the other costs few rounds.
func (p *problem) encodeFrom(n *node, first int) {
	p.encode(n, first)
	for rung, left := first+1, n.batchSize-1; rung < len(n.order) && left > 0; rung++ {
		if n.states[rung] == unencoded && !p.excluded(n, rung) {
			p.encode(n, rung)
			left--
		}
	}
	n.batchSize = min(2*n.batchSize, len(n.order))
}

func (p *problem) forbidCycles(selections []universe.Selection) (found bool) {
	for i, s := range p.subproblems {
		if maps.Equal(selections[i], s.chosen) {
			continue
		}
		cycle := s.Cycle(selections[i])
		if cycle == nil {
			continue
		}
		var clause []sat.Lit
		for _, m := range cycle.Members {
			clause = append(clause, p.among(s.nodes[m.Name.Name], m.Set).Not())
		}
		for _, atom := range cycle.Unless {
			clause = append(clause, p.literal(s, atom))
		}
		p.engine.Add(clause...)
		s.cycles, found = append(s.cycles, cycle), true
	}
	return found
}
