package universe

import (
	"maps"
	"slices"

	"github.com/opamx/opamx/opam"
)

// Selection is the chosen version of each chosen name, as an index.
type Selection map[string]int

// Packages returns the definitions of a selection, sorted by name.
func (u *Universe) Packages(s Selection) []*opam.Package {
	packages := make([]*opam.Package, 0, len(s))
	for _, name := range slices.Sorted(maps.Keys(s)) {
		packages = append(packages, u.Name(name).Versions[s[name]])
	}
	return packages
}

// Meets reports whether s holds a version that a reduced atom allows.
func (u *Universe) Meets(s Selection, atom *opam.Formula) bool {
	i, chosen := s[atom.Name]
	return chosen && u.Name(atom.Name).Matching(atom.Constraint).Has(i)
}

// Needed returns the part of a solution that the requirements lead to. Of several
// chosen alternatives it takes one that is needed anyway, else the first.
func (u *Universe) Needed(s Selection) Selection {
	needed := Selection{}
	var certain, choices []*opam.Formula
	for _, d := range u.Requirements {
		certain = append(certain, d.Formula)
	}
	for len(certain)+len(choices) > 0 {
		if len(certain) == 0 {
			f := choices[0]
			choices = choices[1:]
			if !Holds(f, func(atom *opam.Formula) bool { return u.Meets(needed, atom) }) {
				certain = append(certain, f.Args[slices.IndexFunc(f.Args, func(arg *opam.Formula) bool {
					return Holds(arg, func(atom *opam.Formula) bool { return u.Meets(s, atom) })
				})])
			}
			continue
		}
		f := certain[0]
		certain = certain[1:]
		switch f.Op {
		case opam.FormulaAtom:
			if _, done := needed[f.Name]; !done {
				needed[f.Name] = s[f.Name]
				certain = append(certain, u.Name(f.Name).Rules(s[f.Name]).Depends...)
			}
		case opam.FormulaOr:
			choices = append(choices, f)
		case opam.FormulaAnd:
			certain = append(certain, f.Args...)
		}
	}
	return needed
}

// Cycle is a dependency cycle. There is no build order if a version of every member is
// chosen and none of the atoms in Unless holds.
type Cycle struct {
	Members []Member
	Unless  []*opam.Formula
}

// Member is some versions of a name.
type Member struct {
	*Name
	Set Set
}

// Cycle returns why a selection whose dependencies hold has no build order, or nil.
// A package can be built once its chosen optional dependencies are, and enough of the
// others to meet its formula. The answer covers other versions that fail alike.
func (u *Universe) Cycle(s Selection) *Cycle {
	unbuildable := u.unbuildable(s, slices.Collect(maps.Keys(s)))
	if len(unbuildable) == 0 {
		return nil
	}
	slices.Sort(unbuildable)
	for _, name := range slices.Clone(unbuildable) {
		if at := slices.Index(unbuildable, name); at >= 0 {
			if fewer := u.unbuildable(s, slices.Delete(slices.Clone(unbuildable), at, at+1)); len(fewer) > 0 {
				unbuildable = fewer
			}
		}
	}
	cycle := &Cycle{}
	for _, name := range unbuildable {
		n := u.Name(name)
		set := SetOf(len(n.Versions), func(i int) bool { return n.Rules(i).alwaysAfter(unbuildable) })
		if !set.Has(s[name]) {
			set = n.Only(s[name])
			for _, f := range n.Rules(s[name]).Depends {
				if names := otherNames(f, ""); slices.ContainsFunc(unbuildable, func(m string) bool { return slices.Contains(names, m) }) {
					cycle.Unless = slices.AppendSeq(cycle.Unless, f.Atoms())
				}
			}
		}
		cycle.Members = append(cycle.Members, Member{n, set})
	}
	cycle.Unless = slices.DeleteFunc(cycle.Unless, func(atom *opam.Formula) bool { return u.Meets(s, atom) })
	return cycle
}

// alwaysAfter reports whether the package must follow one of names when all are chosen.
func (r *Rules) alwaysAfter(names []string) bool {
	return slices.ContainsFunc(r.Optional, func(name string) bool { return slices.Contains(names, name) }) ||
		slices.ContainsFunc(r.Depends, func(f *opam.Formula) bool {
			return !Holds(f, func(atom *opam.Formula) bool { return r.Post(atom.Name) || !slices.Contains(names, atom.Name) })
		})
}

// unbuildable returns those of names that cannot be built once the rest of s has been.
func (u *Universe) unbuildable(s Selection, names []string) []string {
	type task struct {
		rules   *Rules
		met     int // how many of rules.Depends are known to be met
		waiting []string
	}
	unbuilt := make(map[string]*task, len(names))
	for _, name := range names {
		unbuilt[name] = &task{rules: u.Name(name).Rules(s[name])}
	}
	for queue := slices.Clone(names); len(queue) > 0; queue = queue[1:] {
		name := queue[0]
		t := unbuilt[name]
		if t == nil {
			continue
		}
		waitsFor := func(other string) bool {
			first := unbuilt[other]
			if first != nil && !slices.Contains(first.waiting[max(len(first.waiting)-1, 0):], name) {
				first.waiting = append(first.waiting, name)
			}
			return first != nil
		}
		ready := func(atom *opam.Formula) bool {
			certain := atom == t.rules.Depends[t.met]
			return (certain || u.Meets(s, atom)) && (t.rules.Post(atom.Name) || !waitsFor(atom.Name))
		}
		for t.met < len(t.rules.Depends) && Holds(t.rules.Depends[t.met], ready) {
			t.met++
		}
		if t.met == len(t.rules.Depends) && !slices.ContainsFunc(t.rules.Optional, waitsFor) {
			delete(unbuilt, name)
			queue = append(queue, t.waiting...)
		}
	}
	return slices.DeleteFunc(names, func(name string) bool { return unbuilt[name] == nil })
}
