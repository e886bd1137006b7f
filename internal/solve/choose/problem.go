// Package choose finds the best versions for a request, by SAT.
//
// It never encodes the whole repository. A name gets its variables when a rule first
// mentions it, and a version gets its rules when it looks like being chosen; until then
// it asks for nothing. So the problem is always a relaxation: what it rules out is
// truly impossible, and a model counts once all its versions have their rules, it has
// a build order, and every name that differs between platforms is charged for.
package choose

import (
	"slices"

	"github.com/opamx/opamx/internal/solve/sat"
	"github.com/opamx/opamx/internal/solve/universe"
	"github.com/opamx/opamx/opam"
)

// problem is the clauses so far for one or several platforms.
type problem struct {
	engine sat.Engine
	goal   Goal
	sides  []*side
	nodes  []*node // of all sides, in order of creation

	costs   [criteria][]*cost
	settled criterion       // the criteria before it are at their optimum for good
	tied    map[string]bool // names that are charged for if they differ between platforms

	guesses []guess
}

// side is one platform's part of a problem.
type side struct {
	*Platform
	index   int
	nodes   map[string]*node
	waiting map[string][]conflict // conflicts with names that have no node yet
	classes map[string][]classMember
	cycles  []*universe.Cycle
	chosen  universe.Selection // in the last model that counted
}

type conflict struct {
	version sat.Lit
	bounds  *opam.Filter
}

type classMember struct {
	node *node
	lit  sat.Lit
}

// node is one name on one platform. Its rungs are the available versions by lag.
type node struct {
	*universe.Name
	side    *side
	order   []int // the version on each rung
	avoided int   // how many of the first rungs are avoided versions
	ladder  sat.Ladder
	among   map[universe.Set]sat.Lit
	states  []state // by rung
	hoisted bool    // what all its versions need is stated for the name
	stride  int     // how many rungs to encode when a model next lands on a bare one
	rung    int     // in the last model that counted, or -1
}

type state uint8

const (
	bare state = iota
	encoded
	impossible
)

// guess is a dependency whose best version is worth encoding before any model asks.
type guess struct {
	node *node
	set  universe.Set
}

func newProblem(goal Goal, platforms []*Platform) *problem {
	p := &problem{engine: goal.engine(), goal: goal, tied: map[string]bool{}}
	for i, platform := range platforms {
		s := &side{Platform: platform, index: i, nodes: map[string]*node{}, waiting: map[string][]conflict{}, classes: map[string][]classMember{}}
		p.sides = append(p.sides, s)
		for _, d := range s.Limits {
			n := p.node(s, d.Formula.Name)
			p.engine.Add(p.among(n, s.Allowed(n.Name).Not()).Not())
		}
		// The compiler is settled first, as it rules out the most.
		for _, compiler := range []bool{true, false} {
			for _, d := range s.Requirements {
				if d.Compiler == compiler {
					p.require(s, sat.True, d.Formula)
				}
			}
			p.followGuesses()
		}
		for _, name := range goal.wanted() {
			if !s.released[name] {
				p.node(s, name)
			}
		}
	}
	return p
}

func (p *problem) node(s *side, name string) *node {
	if n := s.nodes[name]; n != nil {
		return n
	}
	n := &node{Name: s.Name(name), side: s, stride: 1, rung: -1}
	n.order, n.avoided = n.ByLag(p.goal.Lowest && p.goal.Direct[name])
	n.ladder, n.states = sat.NewLadder(p.engine, len(n.order)), make([]state, len(n.order))
	s.nodes[name], p.nodes = n, append(p.nodes, n)
	for _, worse := range n.ladder[min(n.avoided+1, len(n.ladder)):] {
		p.engine.Prefer(worse.Not())
	}
	for _, c := range s.waiting[name] {
		p.exclude(n, c)
	}
	p.price(n)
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
func (p *problem) literal(s *side, f *opam.Formula) sat.Lit {
	if f.Op == opam.FormulaAtom {
		n := p.node(s, f.Name)
		return p.among(n, n.Matching(f.Constraint))
	}
	lit := p.engine.Var()
	p.require(s, lit, f)
	return lit
}

// require makes when imply a reduced formula.
func (p *problem) require(s *side, when sat.Lit, f *opam.Formula) {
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
// impossible is only struck out, so that its dependencies are never read.
func (p *problem) encode(n *node, rung int) {
	s, rules := n.side, n.Rules(n.order[rung])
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
			s.waiting[atom.Name] = append(s.waiting[atom.Name], conflict{version, atom.Constraint})
		}
	}
	for _, class := range n.Versions[n.order[rung]].ConflictClass {
		p.engine.Add(version.Not(), p.member(n, class))
	}
}

// hoist states for n as a whole the names that all its versions need. Otherwise a bare
// version looks like a way to avoid them, and n turns up in cores that are about them.
func (p *problem) hoist(n *node) {
	n.hoisted = true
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
		p.engine.Add(n.present().Not(), p.node(n.side, name).present())
	}
}

// member returns the literal by which n claims a conflict class.
func (p *problem) member(n *node, class string) sat.Lit {
	members := n.side.classes[class]
	if at := slices.IndexFunc(members, func(m classMember) bool { return m.node == n }); at >= 0 {
		return members[at].lit
	}
	lit := p.engine.Var()
	for _, m := range members {
		p.engine.Add(lit.Not(), m.lit.Not())
	}
	n.side.classes[class] = append(members, classMember{n, lit})
	return lit
}
