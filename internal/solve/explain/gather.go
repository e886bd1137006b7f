package explain

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/solve/choose"
	"github.com/opamx/opamx/internal/solve/universe"
	"github.com/opamx/opamx/opam"
)

// userLinks returns what the user wrote.
func userLinks(u *universe.Universe) (links []*link) {
	for _, d := range u.Requirements {
		links = append(links, single(fact{kind: required, formula: d.Formula, demands: []universe.Demand{d}}))
	}
	for _, d := range u.Limits {
		links = append(links, single(fact{kind: limited, formula: d.Formula, demands: []universe.Demand{d}}))
	}
	return links
}

// layers yields the links about the names in the evidence, those most useful to a reader
// first: the given links, then each further step of dependencies, and last the packages
// that make up the compiler. Within a layer, links that cover more versions come first.
func layers(evidence *choose.Impossible, given []*link) iter.Seq[[]*link] {
	return func(yield func([]*link) bool) {
		involved, reached := map[string]bool{}, map[string]bool{}
		for _, n := range evidence.Names {
			involved[n.Name] = true
		}
		shared := sharedLinks(evidence)
		var next, compiler []*universe.Name
		for layer := given; yield(layer); {
			for _, name := range requiredNames(layer) {
				if !involved[name] || reached[name] {
					continue
				}
				reached[name] = true
				if n := evidence.Universe.Name(name); isCompiler(n) {
					compiler = append(compiler, n)
				} else {
					next = append(next, n)
				}
			}
			if len(next) == 0 {
				next, compiler = compiler, nil
			}
			if len(next) == 0 {
				return
			}
			for layer = nil; len(next) > 0; next = next[1:] {
				layer = append(append(layer, linksOf(evidence.Universe, next[0], involved)...), shared[next[0]]...)
			}
			slices.SortStableFunc(layer, func(a, b *link) int { return b.versions - a.versions })
		}
	}
}

// requiredNames returns the names that the links may require.
func requiredNames(links []*link) (names []string) {
	for _, l := range links {
		if f := l.facts[0]; f.kind == required || f.kind == depends {
			for atom := range f.formula.Atoms() {
				names = append(names, atom.Name)
			}
		}
	}
	return names
}

// sharedLinks returns, by subject, the links that involve several packages: conflict classes and cycles.
func sharedLinks(evidence *choose.Impossible) map[*universe.Name][]*link {
	facts := classFacts(evidence.Names)
	for _, c := range evidence.Cycles {
		facts = append(facts, fact{kind: cyclic, subject: c.Members[0].Name, set: c.Members[0].Set, others: c.Members[1:], formula: opam.Any(c.Unless...)})
	}
	links := map[*universe.Name][]*link{}
	for _, f := range facts {
		links[f.subject] = append(links[f.subject], single(f))
	}
	return links
}

// linksOf returns a fact for each version of n and each of its rules about involved names.
func linksOf(u *universe.Universe, n *universe.Name, involved map[string]bool) []*link {
	type key struct {
		kind  kind
		shape string
	}
	var links []*link
	byKey := map[key]*link{}
	for i, p := range n.Versions {
		only := n.Only(i)
		add := func(shape string, f fact) {
			l := byKey[key{f.kind, shape}]
			if l == nil {
				l = &link{}
				byKey[key{f.kind, shape}], links = l, append(links, l)
			}
			if len(l.facts) == 0 || l.facts[len(l.facts)-1].set != only {
				l.versions++
			}
			f.subject, f.set = n, only
			l.facts = append(l.facts, f)
		}
		if !n.Available.Has(i) {
			filter := failedPart(p.Available, n.Scope(i))
			add(strings.Join(filter.Variables(), " "), fact{kind: unavailable, filters: []*opam.Filter{filter}})
		}
		rules := n.Rules(i)
		for _, f := range rules.Depends {
			if n.Name == ocaml {
				f = availableCompilers(u, f)
			}
			if !universe.Holds(f, func(atom *opam.Formula) bool { return !involved[atom.Name] }) {
				add(shape(f), fact{kind: depends, formula: f})
			}
		}
		for _, atom := range rules.Conflicts {
			if involved[atom.Name] {
				add(atom.Name, fact{kind: conflicts, formula: atom})
			}
		}
	}
	return links
}

// availableCompilers drops from a choice among compilers those that the platform lacks,
// which every version of ocaml has several of, unless that leaves none.
func availableCompilers(u *universe.Universe, f *opam.Formula) *opam.Formula {
	if f.Op != opam.FormulaOr {
		return f
	}
	return cmp.Or(opam.Any(slices.DeleteFunc(slices.Clone(f.Args), func(arg *opam.Formula) bool {
		return !universe.Holds(arg, func(atom *opam.Formula) bool {
			n := u.Name(atom.Name)
			return n.Matching(atom.Constraint).And(n.Available).Len() > 0
		})
	})...), f)
}

// failedPart narrows a filter that fails to the first of its conjuncts that does.
func failedPart(f *opam.Filter, env opam.Env) *opam.Filter {
	if f.Op != opam.FilterAnd {
		return f
	}
	return failedPart(f.Args[slices.IndexFunc(f.Args, func(arg *opam.Filter) bool { return !arg.Holds(env) })], env)
}

// shape is f without its bounds.
func shape(f *opam.Formula) string {
	if f.Op == opam.FormulaAtom {
		return f.Name
	}
	parts := make([]string, len(f.Args))
	for i, arg := range f.Args {
		parts[i] = shape(arg)
	}
	return "(" + strings.Join(parts, connective(f.Op)) + ")"
}

func classFacts(names []*universe.Name) (facts []fact) {
	members := map[string][]universe.Member{}
	for _, n := range names {
		var classes []string
		for _, p := range n.Versions {
			classes = append(classes, p.ConflictClass...)
		}
		slices.Sort(classes)
		for _, class := range slices.Compact(classes) {
			set := universe.SetOf(len(n.Versions), func(i int) bool { return slices.Contains(n.Versions[i].ConflictClass, class) })
			for _, m := range members[class] {
				facts = append(facts, fact{kind: sameClass, subject: n, set: set, others: []universe.Member{m}, class: class})
			}
			members[class] = append(members[class], universe.Member{Name: n, Set: set})
		}
	}
	return facts
}
