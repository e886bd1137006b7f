package explain

import (
	"context"
	"iter"
	"slices"

	"github.com/opamx/opamx/internal/solve/sat"
	"github.com/opamx/opamx/internal/solve/universe"
	"github.com/opamx/opamx/opam"
)

// shortEnough is the length up to which no shorter explanation is looked for, and
// attempts bounds that search.
const (
	shortEnough = 4
	attempts    = 12
)

// reduce returns a short contradiction among the links, from which no fact can be left out.
func reduce(ctx context.Context, u *universe.Universe, layers iter.Seq[[]*link]) []fact {
	p := newProver(ctx, u)
	var all, best []sat.Lit
	linkOf := map[sat.Lit]*link{}
	for layer := range layers {
		for _, l := range layer {
			all = append(all, p.state(l.facts...))
			linkOf[all[len(all)-1]] = l
		}
		if best != nil {
			break // one layer more than was needed gives the search below some choice
		}
		best = p.minimal(all)
		if best != nil && len(best) <= shortEnough {
			break
		}
	}
	// A minimal set need not be a small one: see whether doing without a link helps.
	for at, left := 0, attempts; len(best) > shortEnough && at < len(best) && left > 0; left-- {
		without := slices.DeleteFunc(slices.Clone(all), func(s sat.Lit) bool { return s == best[at] })
		if other := p.minimal(without); other != nil && len(other) < len(best) {
			all, best = without, other
		} else {
			at++
		}
	}
	var links []*link
	for _, s := range best {
		links = append(links, linkOf[s])
	}
	return newProver(ctx, u).condense(links)
}

// condense keeps of the links only the versions that the contradiction needs, and
// then merges their facts as far as it remains a contradiction.
func (p *prover) condense(links []*link) []fact {
	var all []sat.Lit
	factOf, linkOf := map[sat.Lit]fact{}, map[sat.Lit]*link{}
	state := func(l *link, f fact) sat.Lit {
		s := p.state(f)
		factOf[s], linkOf[s] = f, l
		return s
	}
	for _, l := range links {
		for _, f := range l.facts {
			all = append(all, state(l, f))
		}
	}
	kept := p.minimal(all)
	// replace puts f in the place of kept[i], and drops kept[j], if that is still a contradiction.
	replace := func(i, j int, f fact) bool {
		trial := slices.Clone(kept)
		trial[i] = state(linkOf[kept[i]], f)
		if j != i {
			trial = slices.Delete(trial, j, j+1)
		}
		contradiction := p.contradicts(trial)
		if contradiction {
			kept = trial
		}
		return contradiction
	}
	for i := 0; i < len(kept); i++ { //nolint:intrange // merging shortens kept
		for j := i + 1; j < len(kept) && linkOf[kept[j]] == linkOf[kept[i]]; j++ {
			if f, ok := p.merge(factOf[kept[i]], factOf[kept[j]]); ok && replace(i, j, f) {
				j--
			}
		}
	}
	for i := range kept {
		p.simplify(factOf[kept[i]], func(f fact) bool { return replace(i, i, f) })
	}
	var facts []fact
	for _, s := range p.minimal(kept) {
		facts = append(facts, factOf[s])
	}
	return facts
}

// merge returns one fact that follows from two of a link and covers the versions of both.
func (p *prover) merge(a, b fact) (merged fact, ok bool) {
	a.set, ok = a.set.Or(b.set), true
	switch a.kind {
	case depends:
		a.formula, ok = p.either(a.formula, b.formula)
	case unavailable:
		if text := b.filters[0].String(); !slices.ContainsFunc(a.filters, func(f *opam.Filter) bool { return f.String() == text }) {
			a.filters = slices.Concat(a.filters, b.filters)
		}
	case conflicts:
		n := p.u.Name(a.formula.Name)
		switch first, second := n.Matching(a.formula.Constraint), n.Matching(b.formula.Constraint); first.And(second) {
		case first:
		case second:
			a.formula = b.formula
		default:
			ok = false
		}
	default:
	}
	return a, ok
}

// either returns a formula that holds if one of two of the same shape does. A bound
// that no version meets is not hidden in one that some do.
func (p *prover) either(a, b *opam.Formula) (*opam.Formula, bool) {
	if a.Op != opam.FormulaAtom {
		merged := &opam.Formula{Op: a.Op}
		for i := range a.Args {
			arg, ok := p.either(a.Args[i], b.Args[i])
			if !ok {
				return nil, false
			}
			merged.Args = append(merged.Args, arg)
		}
		return merged, true
	}
	n := p.u.Name(a.Name)
	first, second := n.Matching(a.Constraint), n.Matching(b.Constraint)
	switch union := first.Or(second); {
	case len(n.Versions) == 0:
		return opam.Atom(a.Name, nil), true
	case (first.Len() == 0) != (second.Len() == 0):
		return nil, false
	case union.Len() == 0 && a.String() != b.String():
		return opam.Atom(a.Name, opam.Or(a.Constraint, b.Constraint)), true
	case union == first:
		return a, true
	case union == second:
		return b, true
	default:
		return opam.Atom(a.Name, boundsOf(n, union)), true
	}
}

// simplify offers weaker forms of a fact that are easier to read, each building on the last one taken.
func (p *prover) simplify(f fact, take func(fact) bool) {
	if f.kind == compilerIs {
		runs := f.set.Runs()
		f.set = universe.SetOf(len(f.set), func(i int) bool { return runs[0].First <= i && i <= runs[len(runs)-1].Last })
		take(f)
	}
	if f.kind != depends {
		return
	}
	for atom := range f.formula.Atoms() {
		for _, bounds := range p.simpler(atom) {
			weaker := f
			weaker.formula = withBounds(f.formula, atom, bounds)
			if take(weaker) {
				f = weaker
				break
			}
		}
	}
}

// simpler returns weaker bounds for an atom: none, one, or a single range.
func (p *prover) simpler(atom *opam.Formula) []*opam.Filter {
	n, bounds := p.u.Name(atom.Name), atom.Constraint
	switch runs := n.Matching(bounds).Runs(); {
	case bounds == nil:
		return nil
	case bounds.Op == opam.FilterAnd:
		return append([]*opam.Filter{nil}, bounds.Args...)
	case bounds.Op == opam.FilterOr && len(runs) > 1:
		low := opam.Bound(opam.GreaterEqual, n.Versions[runs[0].First].Version)
		high := opam.Bound(opam.LessEqual, n.Versions[runs[len(runs)-1].Last].Version)
		return []*opam.Filter{nil, low, high, opam.And(low, high)}
	}
	return []*opam.Filter{nil}
}

// withBounds returns f with other bounds on one of its atoms.
func withBounds(f, atom *opam.Formula, bounds *opam.Filter) *opam.Formula {
	return universe.Rewrite(f, func(a *opam.Formula) *opam.Formula {
		if a == atom {
			return opam.Atom(a.Name, bounds)
		}
		return a
	})
}

// boundsOf returns bounds that allow just the versions in a set that is not empty.
func boundsOf(n *universe.Name, set universe.Set) *opam.Filter {
	var ranges []*opam.Filter
	for _, r := range set.Runs() {
		var low, high *opam.Filter
		if r.First > 0 {
			low = opam.Bound(opam.GreaterEqual, n.Versions[r.First].Version)
		}
		if r.Last < len(set)-1 {
			high = opam.Bound(opam.LessEqual, n.Versions[r.Last].Version)
		}
		if r.First == r.Last {
			low, high = opam.Bound(opam.Equal, n.Versions[r.First].Version), nil
		}
		ranges = append(ranges, opam.And(low, high))
	}
	return opam.Or(ranges...)
}
