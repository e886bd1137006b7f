package locking

import (
	"slices"
	"strings"

	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/resolver"
)

// overridden returns p without its bounds on, and conflicts with, the packages of
// [overrides], so that the locked formulas hold without the manifest.
func (pr *problem) overridden(p *opam.Package) *opam.Package {
	if len(pr.overrides) == 0 {
		return p
	}
	q := *p
	q.Depends, q.Depopts = pr.relaxed(p.Depends), pr.relaxed(p.Depopts)
	q.Conflicts = mapAtoms(p.Conflicts, func(atom *opam.Formula) *opam.Formula {
		if pr.isOverridden(atom.Name) {
			return nil
		}
		return atom
	})
	return &q
}

// relaxed returns f without its bounds on the packages of [overrides].
func (pr *problem) relaxed(f *opam.Formula) *opam.Formula {
	return mapAtoms(f, func(atom *opam.Formula) *opam.Formula {
		if pr.isOverridden(atom.Name) {
			return opam.Atom(atom.Name, withoutBounds(atom.Constraint, true))
		}
		return atom
	})
}

func (pr *problem) isOverridden(name string) bool {
	return slices.ContainsFunc(pr.overrides, func(o resolver.Requirement) bool { return o.Formula.Name == name })
}

// withoutBounds makes each version bound in f come out as wanted, keeping the conditions.
func withoutBounds(f *opam.Filter, wanted bool) *opam.Filter {
	if f == nil {
		return nil
	}
	args := make([]*opam.Filter, len(f.Args))
	for i, arg := range f.Args {
		args[i] = withoutBounds(arg, wanted != (f.Op == opam.FilterNot))
	}
	switch {
	case f.Op == opam.FilterBound && wanted:
		return nil
	case f.Op == opam.FilterBound, f.Op == opam.FilterNot && args[0] == nil:
		return &opam.Filter{Op: opam.FilterBool, Text: "false"}
	case f.Op == opam.FilterAnd:
		return opam.And(args...)
	case f.Op == opam.FilterOr:
		return opam.Or(args...)
	case f.Op == opam.FilterNot:
		return &opam.Filter{Op: opam.FilterNot, Args: args}
	}
	return f
}

// unscoped spells a package's own variables, _:version and name:version, as bare ones.
func unscoped(f *opam.Filter, name string) *opam.Filter {
	if f == nil {
		return nil
	}
	g := &opam.Filter{Op: f.Op, Relation: f.Relation, Text: f.Text}
	for _, scope := range []string{"_:", name + ":"} {
		if f.Op == opam.FilterVar {
			g.Text = strings.TrimPrefix(g.Text, scope)
		} else {
			g.Text = strings.ReplaceAll(g.Text, "%{"+scope, "%{")
		}
	}
	for _, arg := range f.Args {
		g.Args = append(g.Args, unscoped(arg, name))
	}
	return g
}

// mapAtoms rebuilds f from what change makes of each atom; nil deletes one.
func mapAtoms(f *opam.Formula, change func(*opam.Formula) *opam.Formula) *opam.Formula {
	if f == nil {
		return nil
	}
	if f.Op == opam.FormulaAtom {
		return change(f)
	}
	args := make([]*opam.Formula, len(f.Args))
	for i, arg := range f.Args {
		args[i] = mapAtoms(arg, change)
	}
	if f.Op == opam.FormulaAnd {
		return opam.All(args...)
	}
	return opam.Any(args...)
}
