package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/solve/universe"
	"github.com/opamx/opamx/opam"
)

// summary is the first line: what cannot be had.
func (e *Explanation) summary(severalPlatforms bool) string {
	var wanted []string
	var with, where string
	for _, f := range e.facts {
		switch {
		case f.kind == compilerIs:
			with = " with " + versions(f.subject, f.set)
		case f.kind == required && f.formula.Name == ocaml:
			wanted = append(wanted, "`"+formula(f.formula)+"`")
		case f.kind == required && !slices.Contains(wanted, "`"+shape(f.formula)+"`"):
			wanted = append(wanted, "`"+shape(f.formula)+"`")
		}
		if severalPlatforms || f.kind == unavailable || f.kind == noCompiler {
			where = " on " + e.u.Platform
		}
	}
	if atom := e.onlyUnmatched(); atom != nil && len(e.u.Name(atom.Name).Versions) == 0 {
		return "no package is named `" + atom.Name + "`"
	} else if atom != nil {
		return "no version of `" + atom.Name + "` is " + bounds(atom.Constraint)
	}
	if len(wanted) > 1 {
		with = " together" + with
	}
	return list(wanted, "and") + " cannot be installed" + with + where
}

// onlyUnmatched returns the user's atom if the whole conflict is that no version meets it.
func (e *Explanation) onlyUnmatched() *opam.Formula {
	if f := e.facts[0].formula; len(e.facts) == 1 && f.Op == opam.FormulaAtom {
		return f
	}
	return nil
}

// chains puts each fact under the first one that leads to its subject.
func (e *Explanation) chains() []Reason {
	var reasons []Reason
	listed := make([]bool, len(e.facts))
	var listFact func(i, depth int, via *opam.Formula)
	listFact = func(i, depth int, via *opam.Formula) {
		f := e.facts[i]
		listed[i] = true
		reason := Reason{Text: e.sentence(f, via), Depth: depth}
		if f.byUser() {
			reason.Origin, reason.Group = f.demands[0].Origin, f.demands[0].Group
		}
		reason.Package = cmp.Or(f.formula, &opam.Formula{}).Name
		if f.subject != nil {
			reason.Package = f.subject.Name
		}
		reasons = append(reasons, reason)
		if f.kind != required && f.kind != depends {
			return
		}
		for atom := range f.formula.Atoms() {
			allowed := e.u.Name(atom.Name).Matching(atom.Constraint)
			for j, next := range e.facts {
				if !listed[j] && !next.byUser() && next.subject.Name == atom.Name && next.set.And(allowed).Len() > 0 {
					listFact(j, depth+1, atom)
				}
			}
		}
	}
	for i := range e.facts {
		if !listed[i] {
			listFact(i, 0, nil)
		}
	}
	return reasons
}

// sentence words a fact; via is the atom that led to it, if any.
func (e *Explanation) sentence(f fact, via *opam.Formula) string {
	if f.byUser() {
		origin := originNote(f.demands[0])
		switch {
		case f.kind == compilerIs:
			return "your compiler is " + versions(f.subject, f.set) + origin
		case f.kind == limited:
			return "your project allows only " + formula(f.formula) + origin
		case f.demands[0].Member != "" && f.demands[0].Member == f.formula.Name:
			return "your project defines " + versions(e.u.Name(f.formula.Name), e.u.Name(f.formula.Name).All) + origin
		default:
			return "your project requires " + formula(f.formula) + origin + e.missingVersions(f.formula)
		}
	}
	subject := versions(f.subject, f.set)
	if via != nil && via.Constraint != nil && via.Constraint.Op != opam.FilterOr && f.set.Len() > 1 && f.subject.Matching(via.Constraint) == f.set {
		subject = formula(via)
	}
	var others []string
	for _, m := range f.others {
		others = append(others, versionsOrName(m.Name, m.Set))
	}
	switch f.kind {
	case noCompiler:
		return subject + " has no compiler that can be installed"
	case unavailable:
		return subject + availability(f)
	case conflicts:
		return subject + " conflicts with " + formula(f.formula)
	case sameClass:
		return fmt.Sprintf("%s excludes %s (conflict class %s)", versionsOrName(f.subject, f.set), others[0], f.class)
	case cyclic:
		return cycle(append([]string{versionsOrName(f.subject, f.set)}, others...), f.formula)
	default:
		return subject + " requires " + formula(f.formula) + e.missingVersions(f.formula)
	}
}

// originNote says where the user wrote a demand and for which group, as the end of a sentence.
func originNote(d universe.Demand) string {
	var parts []string
	if d.Origin != "" {
		parts = append(parts, d.Origin)
	}
	if d.Group != "" {
		parts = append(parts, "group "+d.Group)
	}
	if len(parts) == 0 {
		return ""
	}
	return " (" + strings.Join(parts, ", ") + ")"
}

func cycle(members []string, unless *opam.Formula) string {
	text := list(members, "and") + " form a dependency cycle, so none can be built first"
	if len(members) == 1 {
		text = members[0] + " depends on itself"
	}
	if unless != nil {
		text += ", unless there is " + formula(unless)
	}
	return text
}

// missingVersions says which atoms of f no version meets, as the end of a sentence.
func (e *Explanation) missingVersions(f *opam.Formula) string {
	var notes []string
	for atom := range f.Atoms() {
		n, alone := e.u.Name(atom.Name), atom == f
		switch {
		case n.Matching(atom.Constraint).Len() > 0:
		case e.u.Members[n.Name] != "":
			notes = append(notes, fmt.Sprintf("the project's own %s has version %s (%s)", n.Name, n.Versions[0].Version, e.u.Members[n.Name]))
		case n.Pinned:
			notes = append(notes, fmt.Sprintf("%s is pinned at %s", n.Name, n.Versions[0].Version))
		case alone && len(e.facts) == 1:
		case alone && len(n.Versions) == 0:
			return ", which is in no repository"
		case alone:
			return ", but there is no such version"
		case len(n.Versions) == 0:
			notes = append(notes, n.Name+" is in no repository")
		default:
			notes = append(notes, n.Name+" has no such version")
		}
	}
	if len(notes) == 0 {
		return ""
	}
	return ", but " + list(notes, "and")
}

// availability gives the filter that failed, and the values that made it fail.
func availability(f fact) string {
	scope := f.subject.Scope(f.set.Runs()[0].First)
	var values []string
	for _, name := range f.filters[0].Variables() {
		switch v := opam.ParseVariable(name); {
		case v.Name == "version" || v.Name == "name":
		case scope(v).Defined():
			values = append(values, name+" is "+scope(v).Value().String())
		default:
			values = append(values, name+" is undefined")
		}
	}
	filter := f.filters[0].String()
	if len(f.filters) > 1 {
		filter += " or the like"
	}
	if len(values) == 0 {
		return " is marked available: " + filter
	}
	text := " is available only if " + filter
	return text + ", but " + list(values, "and")
}

// versions words a set that is not empty, such as "lwt >= 5.0" or "lwt 4.1 to 4.5, 5.2".
func versions(n *universe.Name, set universe.Set) string {
	if set == n.All && len(set) > 1 {
		return n.Name + " (all versions)"
	}
	var parts []string
	for _, r := range set.Runs() {
		first, last := string(n.Versions[r.First].Version), string(n.Versions[r.Last].Version)
		switch {
		case r.First == r.Last:
			parts = append(parts, first)
		case r.First == 0:
			parts = append(parts, "<= "+last)
		case r.Last == len(set)-1:
			parts = append(parts, ">= "+first)
		default:
			parts = append(parts, first+" to "+last)
		}
	}
	return n.Name + " " + strings.Join(parts, ", ")
}

// versionsOrName is versions, with the name alone standing for all.
func versionsOrName(n *universe.Name, set universe.Set) string {
	if set == n.All {
		return n.Name
	}
	return versions(n, set)
}

func connective(op opam.FormulaOp) string {
	if op == opam.FormulaAnd {
		return " and "
	}
	return " or "
}

// formula words a reduced formula, with its bounds unquoted.
func formula(f *opam.Formula) string {
	if f.Op == opam.FormulaAtom {
		return strings.TrimSpace(f.Name + " " + bounds(f.Constraint))
	}
	parts := make([]string, len(f.Args))
	for i, arg := range f.Args {
		parts[i] = formula(arg)
		if arg.Op != opam.FormulaAtom {
			parts[i] = "(" + parts[i] + ")"
		}
	}
	return strings.Join(parts, connective(f.Op))
}

func bounds(f *opam.Filter) string {
	switch {
	case f == nil:
		return ""
	case f.Op == opam.FilterBound:
		return f.Relation.String() + " " + f.Args[0].Text
	}
	var parts []string
	for _, arg := range f.Args {
		part := bounds(arg)
		if arg.Op != opam.FilterBound {
			part = "(" + part + ")"
		}
		if !slices.Contains(parts, part) {
			parts = append(parts, part)
		}
	}
	if f.Op == opam.FilterAnd {
		return strings.Join(parts, " & ")
	}
	return strings.Join(parts, " or ")
}

// list joins words as in "a, b and c".
func list(words []string, conjunction string) string {
	if last := len(words) - 1; last > 0 {
		return strings.Join(words[:last], ", ") + " " + conjunction + " " + words[last]
	}
	return strings.Join(words, "")
}
