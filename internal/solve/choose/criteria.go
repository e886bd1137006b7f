package choose

import (
	"maps"
	"slices"

	"github.com/opamx/opamx/internal/solve/sat"
	"github.com/opamx/opamx/internal/solve/universe"
)

// criterion is something to minimise, summed over the platforms. Earlier ones win.
type criterion int

const (
	// The first four count only in an upgrade. They let the named packages move locked
	// ones, unless that takes a new split or a newly avoided version.
	newSplits criterion = iota
	newAvoided
	upgradesDropped
	upgradeLag

	changes
	splits
	avoided
	directLag
	compilerLag
	indirectLag // the lag of all, once the two before it are fixed
	packages
	criteria
)

// cost is a list of literals that each cost one if true. If the first is false, all can be.
type cost struct {
	lits []sat.Lit
	node *node // whose cost it is, if it is one name's
}

// addCost adds a cost to a criterion. If that is already solved, the cost is forced to zero.
func (p *problem) addCost(c criterion, n *node, lits ...sat.Lit) {
	switch {
	case len(lits) == 0 || lits[0] == sat.False:
	case c < p.solved:
		p.engine.Add(lits[0].Not())
	default:
		p.costs[c] = append(p.costs[c], &cost{lits, n})
	}
}

// addNodeCosts adds a new node's costs under every criterion but the splits.
func (p *problem) addNodeCosts(n *node) {
	if len(n.order) == 0 {
		return
	}
	name, lag := n.Name.Name, n.ladder[1:]
	keep := !n.subproblem.unneeded[name]
	locked := p.goal.locked(n.Name)
	if locked != "" && keep {
		p.addCost(changes, n, p.among(n, locked).Not())
	} else if locked != "" {
		p.addCost(changes, n, p.among(n, locked.Not()))
	}
	if n.avoided > 0 {
		lit := n.ladder.Among(p.engine, func(rung int) bool { return rung < n.avoided })
		p.addCost(avoided, n, lit)
		if len(p.goal.Upgrade) > 0 && (locked == "" || !slices.ContainsFunc(n.order[:n.avoided], locked.Has)) {
			p.addCost(newAvoided, n, lit)
		}
	}
	if keep && slices.Contains(p.goal.Upgrade, name) {
		p.addCost(upgradesDropped, n, n.present().Not())
		p.addCost(upgradeLag, n, lag...)
	}
	switch {
	case p.goal.Direct[name]:
		p.addCost(directLag, n, lag...)
	case name == p.goal.Compiler:
		p.addCost(compilerLag, n, lag...)
	default:
		p.addCost(indirectLag, n, lag...)
	}
	p.addCost(packages, n, n.present())
}

// Splits returns the names whose version differs between selections, sorted.
func Splits(selections []universe.Selection) []string {
	split := map[string]bool{}
	for i, s := range selections {
		for _, other := range selections[:i] {
			for name, version := range s {
				if v, both := other[name]; both && v != version {
					split[name] = true
				}
			}
		}
	}
	return slices.Sorted(maps.Keys(split))
}

// addSplitCosts adds a cost for each name that differs between platforms and has none yet.
func (p *problem) addSplitCosts(selections []universe.Selection) (found bool) {
	for _, name := range Splits(selections) {
		if p.splitCosted[name] {
			continue
		}
		p.splitCosted[name], found = true, true
		split := p.engine.Var()
		for _, a := range p.subproblems {
			for _, b := range p.subproblems {
				if a != b {
					p.requireAtLeastLag(p.node(a, name), p.node(b, name), split)
				}
			}
		}
		p.addCost(splits, nil, split)
		if len(p.goal.Upgrade) > 0 && len(p.goal.Previous[name]) < 2 {
			p.addCost(newSplits, nil, split)
		}
	}
	return found
}

// requireAtLeastLag requires b, if chosen, to be at a's version or one with more lag, unless split
// holds. Two ladders of one name differ only in the versions that they leave out.
func (p *problem) requireAtLeastLag(a, b *node, split sat.Lit) {
	oldestFirst := p.goal.Lowest && p.goal.Direct[a.Name.Name]
	at := 0
	for rung, version := range a.order {
		for ; at < len(b.order) && b.order[at] != version; at++ {
			before := at < b.avoided
			if before == (rung < a.avoided) {
				before = (b.order[at] < version) == oldestFirst
			}
			if !before {
				break
			}
		}
		p.engine.Add(split, a.ladder[rung].Not(), b.present().Not(), b.ladder.From(at))
	}
}

// applies reports whether anything can have a cost under c.
func (p *problem) applies(c criterion) bool {
	switch {
	case c < changes:
		return len(p.goal.Upgrade) > 0
	case c == changes:
		return len(p.goal.Previous) > 0
	case c == compilerLag:
		return p.goal.Compiler != "" && !p.goal.Direct[p.goal.Compiler]
	}
	return c != splits || len(p.subproblems) > 1
}
