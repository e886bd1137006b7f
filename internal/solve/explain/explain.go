// Package explain tells why a request has no solution.
//
// It states what the user wrote and what the packages involved ask for as facts, finds
// a small set of them that contradict each other, merges versions into ranges as far as
// the contradiction allows, and words the result as chains from the user's lines.
package explain

import (
	"context"
	"slices"

	"github.com/opamx/opamx/internal/solve/choose"
	"github.com/opamx/opamx/internal/solve/universe"
	"github.com/opamx/opamx/opam"
)

// Explanation is a conflict in words.
type Explanation struct {
	Summary string
	Reasons []Reason
	facts   []fact
	u       *universe.Universe
}

// Reason is one true statement. It has the fields of resolver.Reason.
type Reason struct {
	Text    string
	Package string
	Origin  string
	Depth   int
	Group   string
}

// Unmatched returns the atoms of the explanation that no version meets.
func (e *Explanation) Unmatched() (atoms []*opam.Formula) {
	for _, f := range e.facts {
		if f.kind != required && f.kind != depends && f.kind != limited {
			continue
		}
		for atom := range f.formula.Atoms() {
			if e.u.Name(atom.Name).Matching(atom.Constraint).Len() == 0 {
				atoms = append(atoms, atom)
			}
		}
	}
	return atoms
}

// Explain finds the reasons. severalPlatforms tells whether the request had other platforms too.
func Explain(ctx context.Context, evidence *choose.Impossible, severalPlatforms bool) (*Explanation, error) {
	u := evidence.Universe
	links, err := compilerFact(ctx, u)
	if err != nil {
		return nil, err
	}
	links = append(links, userLinks(u)...)
	facts := reduce(ctx, u, layers(evidence, links))
	if slices.ContainsFunc(facts, func(f fact) bool { return f.kind == depends && f.subject.Name == ocaml }) {
		possible, err := choose.Possible(ctx, u.WithDemands(nil, nil), ocaml)
		if err != nil {
			return nil, err
		}
		none, n := &link{}, u.Name(ocaml)
		for i := range n.Versions {
			if !possible.Has(i) {
				none.facts = append(none.facts, fact{kind: noCompiler, subject: n, set: n.Only(i)})
			}
		}
		if len(none.facts) > 0 {
			facts = reduce(ctx, u, layers(evidence, append(links, none)))
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if err := u.Err(); err != nil {
		return nil, err
	}
	e := &Explanation{facts: facts, u: u}
	e.Summary, e.Reasons = e.summary(severalPlatforms), e.chains()
	return e, nil
}

// compilerFact sums up the compiler's packages, if the user chose one, as the versions
// of ocaml that they leave. That is all that most packages see of them.
func compilerFact(ctx context.Context, u *universe.Universe) ([]*link, error) {
	demands := slices.DeleteFunc(slices.Clone(u.Requirements), func(d universe.Demand) bool {
		return !d.Compiler && (d.Formula.Name == "" || d.Formula.Name == ocaml || !isCompiler(u.Name(d.Formula.Name)))
	})
	if len(demands) == 0 {
		return nil, nil
	}
	possible, err := choose.Possible(ctx, u.WithDemands(demands, nil), ocaml)
	if err != nil || possible.Len() == 0 {
		return nil, err
	}
	return []*link{single(fact{kind: compilerIs, subject: u.Name(ocaml), set: possible, demands: demands})}, nil
}
