package legacy

import (
	"slices"
	"strings"

	"github.com/opamx/opamx/opam"
)

// The packages that stand for the compiler in format 2.
const (
	wrapper  = "ocaml"
	official = "ocaml-base-compiler"
	variants = "ocaml-variants"
	system   = "ocaml-system"
)

// The variables, already renamed, by which available: tested the compiler.
const (
	versionVariable      = "ocaml:version"
	nameVariable         = "ocaml:compiler"
	preinstalledVariable = "ocaml:preinstalled"
)

// moveCompilerConditions turns what available: asks of the compiler into dependencies
// and conflicts, since format 2 chooses the compiler along with the other packages.
func moveCompilerConditions(p *opam.Package, needsCompiler bool) {
	var kept, bounds []*opam.Filter
	var needs, conflicts []*opam.Formula
	for _, f := range conjuncts(pushNegation(p.Available, false)) {
		choice, excluded := compilerChoice(f)
		switch {
		case choice != nil && excluded:
			conflicts = append(conflicts, choice)
		case mentions(f, nameVariable, preinstalledVariable):
			needs = append(needs, requirement(f))
		case mentions(f, versionVariable):
			bounds = append(bounds, versionBounds(f))
		default:
			kept = append(kept, f)
		}
	}
	depends := p.Depends.Conjuncts()
	if at := slices.IndexFunc(depends, func(f *opam.Formula) bool { return f.Name == wrapper }); at >= 0 {
		depends = slices.Clone(depends)
		depends[at] = opam.Atom(wrapper, opam.And(depends[at].Constraint, opam.And(bounds...)))
	} else if needsCompiler || len(bounds) > 0 {
		needs = slices.Insert(needs, 0, opam.Atom(wrapper, opam.And(bounds...)))
	}
	p.Available = opam.And(kept...)
	p.Depends = opam.All(append(needs, depends...)...)
	p.Conflicts = opam.Any(anyOf(conflicts), p.Conflicts)
}

func conjuncts(f *opam.Filter) []*opam.Filter {
	switch {
	case f == nil:
		return nil
	case f.Op == opam.FilterAnd:
		return f.Args
	}
	return []*opam.Filter{f}
}

func mentions(f *opam.Filter, names ...string) bool {
	return slices.ContainsFunc(f.Variables(), func(v string) bool { return slices.Contains(names, v) })
}

// pushNegation leaves "!" only before variables, and variables on the left of comparisons.
func pushNegation(f *opam.Filter, negated bool) *opam.Filter {
	switch {
	case f == nil:
		return nil
	case f.Op == opam.FilterNot:
		return pushNegation(f.Args[0], !negated)
	case f.Op == opam.FilterAnd || f.Op == opam.FilterOr:
		args := mapFilters(f.Args, func(arg *opam.Filter) *opam.Filter { return pushNegation(arg, negated) })
		if (f.Op == opam.FilterAnd) == negated {
			return opam.Or(args...)
		}
		return opam.And(args...)
	case f.Op == opam.FilterCompare:
		out := *f
		if negated {
			out.Relation ^= opam.Less | opam.Equal | opam.Greater
		}
		if f.Args[0].Op == opam.FilterString && f.Args[1].Op == opam.FilterVar {
			out.Args = []*opam.Filter{f.Args[1], f.Args[0]}
			if order := out.Relation & opam.NotEqual; order == opam.Less || order == opam.Greater {
				out.Relation ^= opam.NotEqual
			}
		}
		return &out
	case negated:
		return &opam.Filter{Op: opam.FilterNot, Args: []*opam.Filter{f}}
	}
	return f
}

func compares(f *opam.Filter, variable string) bool {
	return f.Op == opam.FilterCompare && f.Args[0].Op == opam.FilterVar && f.Args[0].Text == variable && f.Args[1].Op == opam.FilterString
}

// versionBounds turns a condition into what the braces of a dependency on ocaml hold.
// They may mix bounds with other conditions; `< "0"` keeps one that fails from deleting the dependency.
func versionBounds(f *opam.Filter) *opam.Filter {
	switch {
	case compares(f, versionVariable):
		return opam.Bound(f.Relation, opam.Version(f.Args[1].Text))
	case f.Op == opam.FilterAnd:
		return opam.And(mapFilters(f.Args, versionBounds)...)
	case f.Op == opam.FilterOr:
		return opam.Or(mapFilters(f.Args, versionBounds)...)
	}
	return opam.Or(f, opam.Bound(opam.Less, "0"))
}

// compilerChoice returns the compiler that a single test asks for or excludes, or nil if f is no such test.
func compilerChoice(f *opam.Filter) (choice *opam.Formula, excluded bool) {
	if f.Op == opam.FilterNot {
		f, excluded = f.Args[0], true
	}
	if f.Op == opam.FilterVar && f.Text == preinstalledVariable {
		return opam.Atom(system, nil), excluded
	}
	if !compares(f, nameVariable) {
		return nil, false
	}
	name, relation := f.Args[1].Text, f.Relation
	excluded = relation == opam.NotEqual
	if excluded {
		relation = opam.Equal
	}
	if name == "system" {
		return opam.Atom(system, nil), excluded
	}
	return opam.Atom(compilerPackage(name), opam.Bound(relation, opam.Version(name))), excluded
}

func compilerPackage(name string) string {
	if strings.Contains(name, "+") {
		return variants
	}
	return official
}

// requirement states a condition as a dependency. Inside a choice, excluding one compiler means asking for any other.
func requirement(f *opam.Filter) *opam.Formula {
	var parts []*opam.Formula
	switch choice, excluded := compilerChoice(f); {
	case choice != nil && !excluded:
		return choice
	case choice != nil:
		for _, name := range []string{official, variants, system} {
			if name != choice.Name {
				parts = append(parts, opam.Atom(name, nil))
			} else if choice.Constraint != nil {
				parts = append(parts, opam.Atom(name, opam.Bound(opam.NotEqual, opam.Version(f.Args[1].Text))))
			}
		}
		return opam.Any(parts...)
	case f.Op != opam.FilterAnd && f.Op != opam.FilterOr:
		return opam.Atom(wrapper, versionBounds(f))
	}
	for _, arg := range f.Args {
		parts = append(parts, requirement(arg))
	}
	if f.Op == opam.FilterAnd {
		return opam.All(parts...)
	}
	return anyOf(parts)
}

// anyOf is opam.Any, with the atoms of one package joined.
func anyOf(parts []*opam.Formula) *opam.Formula {
	var joined []*opam.Formula
	for _, part := range parts {
		at := slices.IndexFunc(joined, func(f *opam.Formula) bool { return f.Op == opam.FormulaAtom && f.Name == part.Name })
		if at < 0 {
			joined = append(joined, part)
		} else {
			joined[at] = opam.Atom(part.Name, opam.Or(joined[at].Constraint, part.Constraint))
		}
	}
	return opam.Any(joined...)
}

func mapFilters(filters []*opam.Filter, f func(*opam.Filter) *opam.Filter) []*opam.Filter {
	out := make([]*opam.Filter, len(filters))
	for i, filter := range filters {
		out[i] = f(filter)
	}
	return out
}
