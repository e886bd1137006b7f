package editing

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/project"
)

// Remove takes packages out of a table or a member's file. With the zero Table, one that is
// not in [dependencies] is taken from the one other table that has it.
func Remove(ctx context.Context, s *session.Session, root string, names []string, target Target, table Table, o Options) (*Result, error) {
	return change(ctx, s, root, "remove "+quoted(slices.Compact(slices.Sorted(slices.Values(names)))), o, func(d *draft) error {
		names := listedNames(d.project, names)
		for _, name := range names {
			if err := d.remove(name, target, table); err != nil {
				return err
			}
		}
		if err := d.solve(ctx, locking.Options{}); err != nil {
			return err
		}
		for _, name := range names {
			if !table.Tools && slices.ContainsFunc(d.locked.Lock.Packages, func(p lock.Package) bool { return p.Name == name }) {
				d.UI.Notef("%s is still needed; see `opamx why %[1]s`", name)
			}
		}
		return nil
	})
}

// listedNames returns names in the case that the project has them, sorted and without repeats.
func listedNames(p *project.Project, names []string) []string {
	asked, _ := askedFor(p)
	known := slices.Collect(maps.Keys(asked))
	for _, tool := range p.Manifest.Tools {
		known = append(known, tool.Name)
	}
	listed := make([]string, len(names))
	for i, name := range names {
		listed[i] = matchCase(name, known)
	}
	slices.Sort(listed)
	return slices.Compact(listed)
}

// remove takes one package out. With add-to, it goes from both that member and the
// manifest's table, which may hold its source.
func (d *draft) remove(name string, target Target, table Table) error {
	member, err := target.member(d.project, table)
	if err != nil {
		return err
	}
	if target.Member != "" {
		return d.removeFromMember(*member, name, table.Group)
	}
	from, err := tableOf(d.project, name, table)
	if member != nil && mentions(member.Depends, name) {
		inManifest := err == nil && from.fitsMember()
		err := d.attempt(func() error { return d.removeFromMember(*member, name, table.Group) })
		if !inManifest {
			return err
		}
		// The manifest's entry goes even if the member's cannot, as with one that dune adds.
	} else if err != nil {
		return err
	}
	d.did(removed, "%s from %s", name, from)
	return d.apply(from.removal(name))
}

func tableOf(p *project.Project, name string, wanted Table) (Table, error) {
	m := p.Manifest
	tables := []Table{{}, {Tools: true}}
	listed := slices.Concat(m.Dependencies, m.Tools)
	for _, group := range slices.Sorted(maps.Keys(m.Groups)) {
		tables = append(tables, Table{Group: group})
		listed = append(listed, m.Groups[group]...)
	}
	tables = slices.DeleteFunc(tables, func(t Table) bool { return !t.has(m, name) })
	switch {
	case slices.Contains(tables, wanted):
		return wanted, nil
	case len(tables) == 1 && wanted == Table{}:
		return tables[0], nil
	case len(tables) > 0 && wanted == Table{}:
		return Table{}, fault.New(fault.Usage, "`%s` is in both %s and %s", name, tables[0], tables[1]).WithHint("choose with --group or --tool")
	case len(tables) > 0:
		return Table{}, fault.New(fault.Usage, "`%s` is in %s, not in %s", name, tables[0], wanted)
	}
	for _, member := range p.Members {
		if mentions(member.Depends, name) {
			return Table{}, fault.New(fault.Usage, "`%s` is asked for by %s, not by %s", name, member.DefinedIn(), project.FileName).
				WithHint("run `opamx remove --package %s %s`", member.Name, name)
		}
	}
	var known []string
	for _, d := range listed {
		known = append(known, d.Name)
	}
	slices.Sort(known)
	return Table{}, fault.New(fault.Usage, "%s does not ask for `%s`", project.FileName, name).
		WithHint("%s", cmp.Or(suggest.Hint(name, slices.Compact(known)), "`opamx why "+name+"` shows what needs a package"))
}
