package universe

import (
	"slices"

	"github.com/opamx/opamx/opam"
)

// Rules is what one version asks of the others, with only version bounds left.
type Rules struct {
	// Depends must all hold; they include build and post dependencies.
	Depends []*opam.Formula
	// Conflicts are atoms, of which none may hold.
	Conflicts []*opam.Formula
	// Optional are the names that are built first if they are chosen.
	Optional []string
	// post are the names in Depends that need not be built first.
	post []string
}

// Rules returns the rules of the version at index i.
func (n *Name) Rules(i int) *Rules {
	if n.rules[i] != nil {
		return n.rules[i]
	}
	p, scope, u := n.Versions[i], n.Scope(i), n.universe
	flags := opam.DependencyFlags{Build: true, Dev: p.IsDev(n.Pinned)}
	ordering := flags.Over(scope)
	usesPost := false
	depends := p.Depends.Reduce(func(v opam.Variable) opam.Datum {
		if v == (opam.Variable{Name: "post"}) {
			usesPost = true
			return opam.Bool(true)
		}
		return ordering(v)
	})
	r := &Rules{Depends: u.override(depends).Conjuncts(), Optional: otherNames(p.Depopts.Reduce(ordering), p.Name)}
	if usesPost {
		first := otherNames(p.Depends.Reduce(ordering), "")
		r.post = slices.DeleteFunc(otherNames(depends, ""), func(name string) bool { return slices.Contains(first, name) })
	}
	for atom := range p.Conflicts.Reduce(scope).Atoms() {
		if atom.Name != p.Name && !u.overridden[atom.Name] {
			r.Conflicts = append(r.Conflicts, atom)
		}
	}
	n.rules[i] = r
	return r
}

func otherNames(f *opam.Formula, except string) (names []string) {
	for atom := range f.Atoms() {
		if atom.Name != except {
			names = append(names, atom.Name)
		}
	}
	return names
}

// Post reports whether name is only a post dependency, which need not be built first.
func (r *Rules) Post(name string) bool { return slices.Contains(r.post, name) }

// Holds evaluates a reduced formula, given the truth of its atoms.
func Holds(f *opam.Formula, atom func(*opam.Formula) bool) bool {
	if f.Op == opam.FormulaAtom {
		return atom(f)
	}
	decisive := f.Op == opam.FormulaOr
	for _, arg := range f.Args {
		if Holds(arg, atom) == decisive {
			return decisive
		}
	}
	return !decisive
}

// Rewrite returns f with each atom replaced.
func Rewrite(f *opam.Formula, replace func(atom *opam.Formula) *opam.Formula) *opam.Formula {
	if f.Op == opam.FormulaAtom {
		return replace(f)
	}
	args := make([]*opam.Formula, len(f.Args))
	for i, arg := range f.Args {
		args[i] = Rewrite(arg, replace)
	}
	return &opam.Formula{Op: f.Op, Args: args}
}
