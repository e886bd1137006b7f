// Package choose finds the best versions for a request, by SAT.
//
// It never encodes the whole repository. A name gets its variables when a rule first
// mentions it, and a version gets its rules when it looks like being chosen; until then
// it has no dependencies. So the problem is always a relaxation: what it rules out is
// truly impossible. A model is accepted once all its versions have their rules, it has
// a build order, and every name that differs between platforms has been given a cost.
package choose

import (
	"slices"

	"github.com/opamx/opamx/internal/solve/sat"
	"github.com/opamx/opamx/internal/solve/universe"
	"github.com/opamx/opamx/opam"
)

// problem is the clauses so far for one or several platforms.
type problem struct {
	engine      sat.Engine
	goal        Goal
	subproblems []*subproblem
	nodes       []*node // of all subproblems, in order of creation

	costs       [criteria][]*cost
	solved      criterion       // the criteria before it are fixed at their optimum
	splitCosted map[string]bool // names that have a cost for differing between platforms

	guesses []guess
}

// subproblem is one platform's part of a problem.
type subproblem struct {
	*Platform
	index            int
	nodes            map[string]*node
	pendingConflicts map[string][]conflict // conflicts with names that have no node yet
	classes          map[string][]classMember
	cycles           []*universe.Cycle
	chosen           universe.Selection // in the last accepted model
}

type conflict struct {
	version sat.Lit
	bounds  *opam.Filter
}

type classMember struct {
	node *node
	lit  sat.Lit
}

// node is one name on one platform. The rungs of its ladder are the available versions,
// in order of lag.
type node struct {
	*universe.Name
	subproblem     *subproblem
	order          []int // the version on each rung
	avoided        int   // how many of the first rungs are avoided versions
	ladder         sat.Ladder
	among          map[universe.Set]sat.Lit
	states         []state // by rung
	commonRequired bool    // whether requireCommonDepends has run
	batchSize      int     // how many rungs to encode when a model next picks an unencoded one
	rung           int     // in the last accepted model, or -1
}

type state uint8

const (
	unencoded state = iota
	encoded
	impossible
)

// guess is a dependency whose best version is worth encoding before a model picks it.
type guess struct {
	node *node
	set  universe.Set
}

func newProblem(goal Goal, platforms []*Platform) *problem {
	p := &problem{engine: goal.engine(), goal: goal, splitCosted: map[string]bool{}}
	for i, platform := range platforms {
		s := &subproblem{Platform: platform, index: i, nodes: map[string]*node{}, pendingConflicts: map[string][]conflict{}, classes: map[string][]classMember{}}
		p.subproblems = append(p.subproblems, s)
		for _, d := range s.Limits {
			n := p.node(s, d.Formula.Name)
			p.engine.Add(p.among(n, s.Allowed(n.Name).Not()).Not())
		}
		// The compiler is encoded first, as it rules out the most.
		for _, compiler := range []bool{true, false} {
			for _, d := range s.Requirements {
				if d.Compiler == compiler {
					p.require(s, sat.True, d.Formula)
				}
			}
			p.followGuesses()
		}
		for _, name := range goal.namesToKeep() {
			if !s.unneeded[name] {
				p.node(s, name)
			}
		}
	}
	return p
}

func (p *problem) node(s *subproblem, name string) *node {
	if n := s.nodes[name]; n != nil {
		return n
	}
	n := &node{Name: s.Name(name), subproblem: s, batchSize: 1, rung: -1}
	n.order, n.avoided = n.ByLag(p.goal.Lowest && p.goal.Direct[name])
	n.ladder, n.states = sat.NewLadder(p.engine, len(n.order)), make([]state, len(n.order))
	s.nodes[name], p.nodes = n, append(p.nodes, n)
	for _, worse := range n.ladder[min(n.avoided+1, len(n.ladder)):] {
		p.engine.Prefer(worse.Not())
	}
	for _, c := range s.pendingConflicts[name] {
		p.exclude(n, c)
	}
	p.addNodeCosts(n)
	return n
}

func (n *node) present() sat.Lit { return n.ladder.From(0) }

// among returns the literal for "one of these versions is chosen", which all rules share.
func (p *problem) among(n *node, set universe.Set) sat.Lit {
	if set == n.All {
		return n.present()
	}
	lit, known := n.among[set]
	if !known {
		lit = n.ladder.Among(p.engine, func(rung int) bool { return set.Has(n.order[rung]) })
		if n.among == nil {
			n.among = map[universe.Set]sat.Lit{}
		}
		n.among[set] = lit
	}
	return lit
}

func (p *problem) exclude(n *node, c conflict) {
	p.engine.Add(c.version.Not(), p.among(n, n.Matching(c.bounds)).Not())
}

// literal returns a literal that implies a reduced formula.
func (p *problem) literal(s *subproblem, f *opam.Formula) sat.Lit {
	if f.Op == opam.FormulaAtom {
		n := p.node(s, f.Name)
		return p.among(n, n.Matching(f.Constraint))
	}
	lit := p.engine.Var()
	p.require(s, lit, f)
	return lit
}

// require makes when imply a reduced formula.
func (p *problem) require(s *subproblem, when sat.Lit, f *opam.Formula) {
	switch f.Op {
	case opam.FormulaAtom:
		n := p.node(s, f.Name)
		set := n.Matching(f.Constraint)
		p.engine.Add(when.Not(), p.among(n, set))
		p.guesses = append(p.guesses, guess{n, set})
	case opam.FormulaAnd:
		for _, arg := range f.Args {
			p.require(s, when, arg)
		}
	case opam.FormulaOr:
		clause := []sat.Lit{when.Not()}
		for _, arg := range f.Args {
			clause = append(clause, p.literal(s, arg))
		}
		p.engine.Add(clause...)
	}
}

// encode gives the version on a rung its rules. One that is already known to be
// impossible is only forbidden, so that its dependencies are never read.
func (p *problem) encode(n *node, rung int) {
	s, rules := n.subproblem, n.Rules(n.order[rung])
	mayHold := func(atom *opam.Formula) bool {
		return s.nodes[atom.Name] == nil || !p.engine.Fixed(p.literal(s, atom).Not())
	}
	if slices.ContainsFunc(rules.Depends, func(f *opam.Formula) bool { return !universe.Holds(f, mayHold) }) {
		n.states[rung] = impossible
		p.engine.Add(n.ladder[rung].Not(), n.ladder.From(rung+1))
		return
	}
	n.states[rung] = encoded
	version := n.ladder.Among(p.engine, func(r int) bool { return r == rung })
	for _, f := range rules.Depends {
		p.require(s, version, f)
	}
	for _, atom := range rules.Conflicts {
		if other := s.nodes[atom.Name]; other != nil {
			p.exclude(other, conflict{version, atom.Constraint})
		} else {
			s.pendingConflicts[atom.Name] = append(s.pendingConflicts[atom.Name], conflict{version, atom.Constraint})
		}
	}
	for _, class := range n.Versions[n.order[rung]].ConflictClass {
		p.engine.Add(version.Not(), p.classLiteral(n, class))
	}
}

// requireCommonDepends makes n as a whole require the names that all its versions need.
// Otherwise an unencoded version looks like a way to avoid them, and n appears in cores
// that are really about them.
func (p *problem) requireCommonDepends(n *node) {
	n.commonRequired = true
	var common []string
	for rung, i := range n.order {
		var needs []string
		for _, f := range n.Rules(i).Depends {
			if f.Op == opam.FormulaAtom && (rung == 0 || slices.Contains(common, f.Name)) {
				needs = append(needs, f.Name)
			}
		}
		common = needs
	}
	for _, name := range common {
		p.engine.Add(n.present().Not(), p.node(n.subproblem, name).present())
	}
}

// classLiteral returns the literal that holds if n's chosen version is in a conflict class.
func (p *problem) classLiteral(n *node, class string) sat.Lit {
	members := n.subproblem.classes[class]
	if at := slices.IndexFunc(members, func(m classMember) bool { return m.node == n }); at >= 0 {
		return members[at].lit
	}
	lit := p.engine.Var()
	for _, m := range members {
		p.engine.Add(lit.Not(), m.lit.Not())
	}
	n.subproblem.classes[class] = append(members, classMember{n, lit})
	return lit
}
