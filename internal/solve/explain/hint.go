package explain

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/solve/choose"
	"github.com/opamx/opamx/internal/solve/universe"
	"github.com/opamx/opamx/opam"
)

// Hint says what to try. A version that it names has been found to resolve the conflict.
func (e *Explanation) Hint(ctx context.Context) string {
	if atom := e.onlyUnmatched(); atom != nil {
		return e.unmatchedHint(atom)
	}
	compiler := e.compilerHint(ctx)
	for i, f := range e.facts {
		if !f.byUser() || f.isCompilerChoice() {
			continue
		}
		// A member's bounds say what its code needs, and so does any bound on ocaml.
		if compiler != "" && (f.demands[0].Member != "" || f.formula.Name == ocaml) {
			continue
		}
		bound := e.relaxedBoundHint(ctx, i)
		if bound != "" && compiler != "" {
			return bound + "; or " + compiler
		}
		if bound != "" {
			return bound
		}
	}
	return cmp.Or(compiler, e.generalHint())
}

// unmatchedHint helps with a name or a version that does not exist.
func (e *Explanation) unmatchedHint(atom *opam.Formula) string {
	n := e.u.Name(atom.Name)
	switch {
	case e.u.Members[n.Name] != "":
		return fmt.Sprintf("change the bound, or the version of `%s` in %s", n.Name, e.u.Members[n.Name])
	case n.Pinned:
		return "change the bound, or the version in the pinned package's opam file"
	case len(n.Versions) == 0 && len(e.u.Name("base-"+n.Name).Versions) > 0:
		return fmt.Sprintf("`%s` is a library of the compiler; its package is `base-%[1]s`", n.Name)
	case len(n.Versions) == 0 && slices.Contains([]string{"compiler-libs", "dynlink", "runtime_events", "stdlib", "str"}, n.Name):
		return fmt.Sprintf("`%s` is a library that comes with the compiler; leave it out", n.Name)
	case len(n.Versions) == 0:
		const elsewhere = "run `opamx update`, or add the repository that has it"
		if similar := suggest.Hint(n.Name, e.u.Catalog.Names()); similar != "" {
			return similar + "\n      if not, " + elsewhere
		}
		return elsewhere
	}
	for _, respell := range []func(string) string{
		func(v string) string { return "v" + strings.TrimPrefix(v, "v") },
		func(v string) string { return strings.TrimPrefix(v, "v") },
		func(v string) string { return v + ".0" },
	} {
		meant := respelled(atom.Constraint, respell)
		if set := n.Matching(meant); set.Len() > 0 && spelledAlike(n, set, firstBound(meant)) {
			return fmt.Sprintf("did you mean `%s`?", formula(opam.Atom(n.Name, meant)))
		}
	}
	const shown = 6
	at, _ := n.Find(opam.Version(firstBound(atom.Constraint)))
	var newer string
	if at == len(n.Versions) {
		newer = "; `opamx update` looks for newer ones"
	}
	at = max(0, min(at-shown/2, len(n.Versions)-shown))
	var nearest []string
	for _, p := range n.Versions[at:min(at+shown, len(n.Versions))] {
		nearest = append(nearest, string(p.Version))
	}
	if len(n.Versions) <= shown {
		return fmt.Sprintf("`%s` has only %s", n.Name, list(nearest, "and")) + newer
	}
	return "the nearest versions are " + list(nearest, "and") + newer
}

func respelled(f *opam.Filter, respell func(string) string) *opam.Filter {
	if f.Op == opam.FilterBound {
		return opam.Bound(f.Relation, opam.Version(respell(f.Args[0].Text)))
	}
	changed := &opam.Filter{Op: f.Op}
	for _, arg := range f.Args {
		changed.Args = append(changed.Args, respelled(arg, respell))
	}
	return changed
}

func firstBound(f *opam.Filter) string {
	for len(f.Args) > 0 {
		f = f.Args[0]
	}
	return f.Text
}

// spelledAlike reports whether the newest version in set starts with "v" just if version does.
func spelledAlike(n *universe.Name, set universe.Set, version string) bool {
	all := set.Runs()
	return strings.HasPrefix(string(n.Versions[all[len(all)-1].Last].Version), "v") == strings.HasPrefix(version, "v")
}

// compilerHint names a compiler that resolves the conflict, if the user's is part of it.
func (e *Explanation) compilerHint(ctx context.Context) string {
	at := slices.IndexFunc(e.facts, fact.isCompilerChoice)
	if at < 0 {
		return ""
	}
	first := e.facts[at].demands[0]
	// The system's compiler is worth replacing only if it is there, and has the wrong version.
	replaceSystem := first.Formula.Name == "ocaml-system" && e.facts[at].kind == compilerIs
	if first.Formula.Constraint == nil && !replaceSystem {
		return ""
	}
	anyVersion := func(d universe.Demand) universe.Demand {
		if replaceSystem && d == first {
			d.Formula = opam.Atom("ocaml-base-compiler", nil)
		} else if d.Formula.Op == opam.FormulaAtom {
			d.Formula = opam.Atom(d.Formula.Name, nil)
		}
		return d
	}
	var loose []universe.Demand
	for _, d := range e.facts[at].demands {
		loose = append(loose, anyVersion(d))
	}
	// A compiler that suits the whole request is better than one that ends only this conflict.
	everything := slices.DeleteFunc(slices.Clone(e.u.Requirements), func(d universe.Demand) bool {
		return slices.Contains(e.facts[at].demands, d)
	})
	name := loose[0].Formula.Name
	version := e.bestVersion(ctx, name, slices.Concat(loose, everything), e.u.Limits)
	if version == "" {
		requirements, limits := e.demandsExcept(at)
		version = e.bestVersion(ctx, name, slices.Concat(loose, requirements), limits)
	}
	switch {
	case version == "":
		return ""
	case first.Compiler:
		return fmt.Sprintf("change the compiler%s; %s would do", atOrigin(first), version)
	}
	return fmt.Sprintf("relax the bound on `%s`%s; %s would do", name, atOrigin(first), version)
}

// relaxedBoundHint solves the user's lines of the conflict without the bound of fact i, and
// names the version that is then chosen.
func (e *Explanation) relaxedBoundHint(ctx context.Context, i int) string {
	loose := e.facts[i].demands[0]
	if loose.Formula.Constraint == nil {
		return ""
	}
	name := loose.Formula.Name
	requirements, limits := e.demandsExcept(i)
	if e.facts[i].kind != limited {
		loose.Formula = opam.Atom(name, nil)
		requirements = slices.Insert(requirements, 0, loose)
	}
	version := e.bestVersion(ctx, name, requirements, limits)
	if version == "" {
		return ""
	}
	return fmt.Sprintf("relax the bound on `%s`%s; %s would do", name, atOrigin(loose), version)
}

// demandsExcept returns the user's lines in the conflict, but for those of fact i.
func (e *Explanation) demandsExcept(i int) (requirements, limits []universe.Demand) {
	for j, f := range e.facts {
		switch {
		case j == i:
		case f.kind == limited:
			limits = append(limits, f.demands...)
		default:
			requirements = append(requirements, f.demands...)
		}
	}
	return requirements, limits
}

// bestVersion returns the version of name in the best solution to some demands, or "".
func (e *Explanation) bestVersion(ctx context.Context, name string, requirements, limits []universe.Demand) opam.Version {
	u := e.u.WithDemands(requirements, limits)
	chosen, err := choose.Best(ctx, choose.Goal{Direct: universe.Direct(u)}, &choose.Platform{Universe: u})
	if err != nil {
		return ""
	}
	index, found := chosen[0][name]
	if !found {
		return ""
	}
	return u.Name(name).Versions[index].Version
}

func atOrigin(d universe.Demand) string {
	if d.Origin == "" {
		return ""
	}
	return " at " + d.Origin
}

// generalHint is the hint when no single bound of the user's is to blame.
func (e *Explanation) generalHint() string {
	has := func(test func(f fact) bool) bool { return slices.ContainsFunc(e.facts, test) }
	unmatched := e.Unmatched()
	member := slices.IndexFunc(unmatched, func(atom *opam.Formula) bool { return e.u.Members[atom.Name] != "" })
	switch {
	case member >= 0:
		name := unmatched[member].Name
		return fmt.Sprintf("change the version of `%s` in %s, or lift the bound on it under [overrides]", name, e.u.Members[name])
	case has(func(f fact) bool {
		return f.kind == required && !f.demands[0].Compiler && strings.HasPrefix(f.formula.Name, "ocaml-option-")
	}):
		return `write options as compiler = { version = "...", options = ["..."] }`
	case has(func(f fact) bool {
		return f.kind == unavailable && strings.Contains(f.filters[0].String(), "sys-ocaml")
	}):
		return "this needs `compiler = \"system\"`, and a matching `ocamlc` on PATH"
	case has(func(f fact) bool {
		return f.kind == noCompiler || f.kind == unavailable && slices.ContainsFunc(f.filters[0].Variables(), func(v string) bool {
			return v == "arch" || strings.HasPrefix(v, "os")
		})
	}):
		return "give the dependency a `when`, or take " + e.u.Platform + " out of `platforms`"
	case slices.ContainsFunc(unmatched, func(atom *opam.Formula) bool { return e.u.Name(atom.Name).Pinned }):
		return "change the pin, or lift the bound on it under [overrides];\n      a pin whose opam file has no version takes the `version` that you give it"
	case len(unmatched) > 0:
		return "add a repository that has what is missing, or pin it"
	case has(func(f fact) bool { return f.kind == depends && f.formula.Constraint != nil || f.kind == conflicts }):
		return "drop a dependency, or lift a bound that is too strict under [overrides]"
	}
	return "drop a dependency, or pin a package to a corrected definition"
}
