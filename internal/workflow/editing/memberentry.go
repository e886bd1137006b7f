package editing

import (
	"slices"

	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/opam"
)

// groupCondition returns the variable that puts a member's dependency into a group, or nil for none.
func groupCondition(group string) *opam.Filter {
	if group == "" {
		return nil
	}
	return &opam.Filter{Op: opam.FilterVar, Text: locking.GroupVariable(group)}
}

// groupsOf returns the groups whose variables a constraint mentions.
func groupsOf(constraint *opam.Filter) []string {
	return slices.DeleteFunc(locking.MemberGroups(), func(group string) bool {
		return !slices.Contains(constraint.Variables(), locking.GroupVariable(group))
	})
}

// entryToChange returns the index of the entry that e is about, or -1. That is the one in
// e's group, else one in no group. If e has no group, an entry in any group will do.
func entryToChange(entries []*opam.Formula, e entry) int {
	find := func(matches func(groups []string) bool) int {
		return slices.IndexFunc(entries, func(f *opam.Formula) bool {
			return f.Op == opam.FormulaAtom && f.Name == e.name && matches(groupsOf(f.Constraint))
		})
	}
	if i := find(func(groups []string) bool { return slices.Contains(groups, e.table.Group) }); i >= 0 {
		return i
	}
	if i := find(func(groups []string) bool { return len(groups) == 0 }); i >= 0 || e.table.Group != "" {
		return i
	}
	return find(func([]string) bool { return true })
}

// changedEntry returns old with e's version bounds, if e has any, and in no group, if e is in
// none. Its other conditions stay. It fails if they cannot be told apart from what must go.
func changedEntry(old *opam.Formula, e entry, version *opam.Filter) (*opam.Formula, bool) {
	isObsolete := func(leaf *opam.Filter) bool {
		if leaf.Op == opam.FilterBound {
			return e.version != ""
		}
		return e.table.Group == "" && leaf.Op == opam.FilterVar && len(groupsOf(leaf)) > 0
	}
	var parts []*opam.Filter
	for _, part := range conjuncts(old.Constraint) {
		all := leaves(part)
		switch rest := slices.DeleteFunc(slices.Clone(all), isObsolete); len(rest) {
		case len(all):
			parts = append(parts, part)
		case 0:
			parts = append(parts, version) // the new bounds take the place of the first part that goes
			version = nil
		default:
			return nil, false
		}
	}
	return opam.Atom(old.Name, opam.And(version, opam.And(parts...))), true
}

func conjuncts(f *opam.Filter) []*opam.Filter {
	if f == nil {
		return nil
	}
	if f.Op != opam.FilterAnd {
		return []*opam.Filter{f}
	}
	var all []*opam.Filter
	for _, arg := range f.Args {
		all = append(all, conjuncts(arg)...)
	}
	return all
}

// leaves returns the bounds, variables and comparisons that f joins with &, | and !.
func leaves(f *opam.Filter) []*opam.Filter {
	if f.Op != opam.FilterAnd && f.Op != opam.FilterOr && f.Op != opam.FilterNot {
		return []*opam.Filter{f}
	}
	var all []*opam.Filter
	for _, arg := range f.Args {
		all = append(all, leaves(arg)...)
	}
	return all
}
