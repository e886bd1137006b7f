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
	if atom := e.unmatched(); atom != nil {
		return e.unmatchedHint(atom)
	}
	// A bound is easier to change than the compiler, and so is tried first.
	for _, compiler := range []bool{false, true} {
		for i, f := range e.facts {
			if f.byUser() && (f.kind == compilerIs || f.demands[0].Compiler) == compiler {
				if hint := e.relaxedBoundHint(ctx, i); hint != "" {
					return hint
				}
			}
		}
	}
	return e.generalHint()
}

// unmatchedHint helps with a name or a version that does not exist.
func (e *Explanation) unmatchedHint(atom *opam.Formula) string {
	n := e.u.Name(atom.Name)
	switch {
	case n.Pinned:
		return "change the bound, or the version in the pinned package's opam file"
	case len(n.Versions) == 0 && len(e.u.Name("base-"+n.Name).Versions) > 0:
		return fmt.Sprintf("`%s` is a library of the compiler; its package is `base-%[1]s`", n.Name)
	case len(n.Versions) == 0 && slices.Contains([]string{"compiler-libs", "dynlink", "runtime_events", "stdlib", "str"}, n.Name):
		return fmt.Sprintf("`%s` is a library that comes with the compiler; leave it out", n.Name)
	case len(n.Versions) == 0:
		return cmp.Or(suggest.Hint(n.Name, e.u.Catalog.Names()), "run `opamx update`, or add the repository that has it")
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

// relaxedBoundHint solves the user's lines of the conflict with the bound of fact i lifted, and
// names the version that then does.
func (e *Explanation) relaxedBoundHint(ctx context.Context, i int) string {
	f := e.facts[i]
	loose := f.demands[0]
	name := loose.Formula.Name
	if name == "ocaml-system" && f.kind == compilerIs {
		name = "ocaml-base-compiler"
	} else if loose.Formula.Constraint == nil {
		return ""
	}
	loose.Formula = opam.Atom(name, nil)
	var requirements, limits []universe.Demand
	if f.kind != limited {
		requirements = append([]universe.Demand{loose}, f.demands[1:]...)
	}
	for j, other := range e.facts {
		if j != i && other.kind == limited {
			limits = append(limits, other.demands...)
		} else if j != i {
			requirements = append(requirements, other.demands...)
		}
	}
	u := e.u.WithDemands(requirements, limits)
	chosen, err := choose.Best(ctx, choose.Goal{Direct: universe.Direct(u)}, &choose.Platform{Universe: u})
	if err != nil {
		return ""
	}
	version, found := chosen[0][name]
	if !found {
		return ""
	}
	where, works := "", u.Name(name).Versions[version].Version
	if loose.Origin != "" {
		where = " at " + loose.Origin
	}
	if loose.Compiler {
		return fmt.Sprintf("change the compiler%s; %s would do", where, works)
	}
	return fmt.Sprintf("relax the bound on `%s`%s; %s would do", name, where, works)
}

// generalHint is the hint when no single bound of the user's is to blame.
func (e *Explanation) generalHint() string {
	has := func(test func(f fact) bool) bool { return slices.ContainsFunc(e.facts, test) }
	switch {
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
	case has(func(f fact) bool {
		return f.kind == depends && strings.Contains(e.missingVersions(f.formula), " is pinned at ")
	}):
		return "change the pin, or lift the bound on it under [overrides];\n      a pin whose opam file has no version takes the `version` that you give it"
	case has(func(f fact) bool { return f.kind == depends && e.missingVersions(f.formula) != "" }):
		return "add a repository that has what is missing, or pin it"
	case has(func(f fact) bool { return f.kind == depends && f.formula.Constraint != nil || f.kind == conflicts }):
		return "drop a dependency, or lift a bound that is too strict under [overrides]"
	}
	return "drop a dependency, or pin a package to a corrected definition"
}
