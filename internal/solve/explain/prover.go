package explain

import (
	"context"
	"slices"

	"github.com/opamx/opamx/internal/solve/sat"
	"github.com/opamx/opamx/internal/solve/universe"
	"github.com/opamx/opamx/opam"
)

// prover tells which facts contradict each other. It knows nothing but the facts it
// is given, and that a name has at most one version.
type prover struct {
	ctx     context.Context
	u       *universe.Universe
	engine  sat.Engine
	ladders map[*universe.Name]sat.Ladder
	sets    map[universe.Member]sat.Lit
}

func newProver(ctx context.Context, u *universe.Universe) *prover {
	return &prover{ctx, u, sat.New(), map[*universe.Name]sat.Ladder{}, map[universe.Member]sat.Lit{}}
}

func (p *prover) among(n *universe.Name, set universe.Set) sat.Lit {
	key := universe.Member{Name: n, Set: set}
	lit, known := p.sets[key]
	if !known {
		if p.ladders[n] == nil {
			p.ladders[n] = sat.NewLadder(p.engine, len(n.Versions))
		}
		lit = p.ladders[n].Among(p.engine, set.Has)
		p.sets[key] = lit
	}
	return lit
}

// literal returns a literal that implies f, and for an atom equals it. Nil is false.
func (p *prover) literal(f *opam.Formula) sat.Lit {
	if f == nil {
		return sat.False
	}
	if f.Op == opam.FormulaAtom {
		n := p.u.Name(f.Name)
		return p.among(n, n.Matching(f.Constraint))
	}
	lit := p.engine.Var()
	clause := []sat.Lit{lit.Not()}
	for _, arg := range f.Args {
		clause = append(clause, p.literal(arg))
		if f.Op == opam.FormulaAnd {
			p.engine.Add(clause...)
			clause = clause[:1]
		}
	}
	if f.Op == opam.FormulaOr {
		p.engine.Add(clause...)
	}
	return lit
}

// state returns a literal that, when assumed, puts the facts in force.
func (p *prover) state(facts ...fact) sat.Lit {
	on := p.engine.Var()
	for _, f := range facts {
		switch f.kind {
		case compilerIs:
			p.engine.Add(on.Not(), p.among(f.subject, f.set.Not()).Not())
		case required:
			p.engine.Add(on.Not(), p.literal(f.formula))
		case limited:
			p.engine.Add(on.Not(), p.literal(opam.Atom(f.formula.Name, nil)).Not(), p.literal(f.formula))
		case conflicts:
			p.engine.Add(on.Not(), p.among(f.subject, f.set).Not(), p.literal(f.formula).Not())
		case noCompiler, unavailable, depends, sameClass, cyclic:
			clause := []sat.Lit{on.Not(), p.among(f.subject, f.set).Not(), p.literal(f.formula)}
			for _, m := range f.others {
				clause = append(clause, p.among(m.Name, m.Set).Not())
			}
			p.engine.Add(clause...)
		}
	}
	return on
}

// contradicts reports whether the statements contradict each other. Once the context has
// ended nothing does, which makes every search here finish at once.
func (p *prover) contradicts(statements []sat.Lit) bool {
	found, err := p.engine.Solve(p.ctx, statements)
	return !found && err == nil
}

// minimal returns a contradiction among the statements from which none can be left
// out, or nil. It gives up later statements rather than earlier ones.
func (p *prover) minimal(statements []sat.Lit) []sat.Lit {
	if !p.contradicts(statements) {
		return nil
	}
	var kept []sat.Lit
	core := p.engine.Core()
	for i, s := range slices.Backward(statements) {
		switch {
		case !slices.Contains(core, s):
		case p.contradicts(slices.Concat(statements[:i], kept)):
			core = p.engine.Core()
		default:
			kept = append(kept, s)
		}
	}
	slices.Reverse(kept)
	return kept
}
