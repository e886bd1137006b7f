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
	// The first four count only in an upgrade. They let the named packages push locked
	// ones aside, though not at the price of a new split or a newly avoided version.
	newSplits criterion = iota
	newAvoided
	upgradesDropped
	upgradeLag

	changes
	splits
	avoided
	directLag
	indirectLag // the lag of all, once that of the direct dependencies is fixed
	packages
	criteria
)

// cost is literals that cost one each. Once the first is false the others can be.
type cost struct {
	lits []sat.Lit
	node *node // whose cost it is, if it is one name's
}

// charge adds to a criterion. What comes after its optimum was proved must cost nothing.
func (p *problem) charge(c criterion, n *node, lits ...sat.Lit) {
	switch {
	case len(lits) == 0 || lits[0] == sat.False:
	case c < p.settled:
		p.engine.Add(lits[0].Not())
	default:
		p.costs[c] = append(p.costs[c], &cost{lits, n})
	}
}

// price charges for a new node under every criterion but the splits.
func (p *problem) price(n *node) {
	if len(n.order) == 0 {
		return
	}
	name, lag := n.Name.Name, n.ladder[1:]
	held := !n.side.released[name]
	locked := p.goal.locked(n.Name)
	if locked != "" && held {
		p.charge(changes, n, p.among(n, locked).Not())
	} else if locked != "" {
		p.charge(changes, n, p.among(n, locked.Not()))
	}
	if n.avoided > 0 {
		lit := n.ladder.Among(p.engine, func(rung int) bool { return rung < n.avoided })
		p.charge(avoided, n, lit)
		if len(p.goal.Upgrade) > 0 && (locked == "" || !slices.ContainsFunc(n.order[:n.avoided], locked.Has)) {
			p.charge(newAvoided, n, lit)
		}
	}
	if held && slices.Contains(p.goal.Upgrade, name) {
		p.charge(upgradesDropped, n, n.present().Not())
		p.charge(upgradeLag, n, lag...)
	}
	if p.goal.Direct[name] {
		p.charge(directLag, n, lag...)
	} else {
		p.charge(indirectLag, n, lag...)
	}
	p.charge(packages, n, n.present())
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

// tieSplits charges for the names that differ between platforms and so far did so freely.
func (p *problem) tieSplits(selections []universe.Selection) (found bool) {
	for _, name := range Splits(selections) {
		if p.tied[name] {
			continue
		}
		p.tied[name], found = true, true
		split := p.engine.Var()
		for _, a := range p.sides {
			for _, b := range p.sides {
				if a != b {
					p.follow(p.node(a, name), p.node(b, name), split)
				}
			}
		}
		p.charge(splits, nil, split)
		if len(p.goal.Upgrade) > 0 && len(p.goal.Previous[name]) < 2 {
			p.charge(newSplits, nil, split)
		}
	}
	return found
}

// follow keeps b, if chosen, at least as far down as a, unless they may split. Two
// ladders of one name differ only in the versions that they leave out.
func (p *problem) follow(a, b *node, split sat.Lit) {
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

// counts reports whether anything could ever be charged under c.
func (p *problem) counts(c criterion) bool {
	switch {
	case c < changes:
		return len(p.goal.Upgrade) > 0
	case c == changes:
		return len(p.goal.Previous) > 0
	}
	return c != splits || len(p.sides) > 1
}
