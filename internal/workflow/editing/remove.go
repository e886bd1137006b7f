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

// Remove takes packages out of a table. With the zero Table, one that is not in
// [dependencies] is taken from the one other table that has it.
func Remove(ctx context.Context, s *session.Session, root string, names []string, table Table, o Options) (*Result, error) {
	names = slices.Compact(slices.Sorted(slices.Values(names)))
	return change(ctx, s, root, "remove "+quoted(names), o, func(d *draft) error {
		var steps []step
		asked, _ := askedFor(d.project)
		known := slices.Collect(maps.Keys(asked))
		for _, tool := range d.project.Manifest.Tools {
			known = append(known, tool.Name)
		}
		for i, name := range names {
			name = matchCase(name, known)
			names[i] = name
			from, err := tableOf(d.project, name, table)
			if err != nil {
				return err
			}
			steps = append(steps, from.removal(name))
			d.did(removed, "%s from %s", name, from)
		}
		if err := d.apply(steps...); err != nil {
			return err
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
		for atom := range member.Depends.Atoms() {
			if atom.Name == name {
				return Table{}, fault.New(fault.Usage, "`%s` is asked for by %s, not by %s", name, member.File, project.FileName).
					WithHint("take it out there, or in the dune-project that generates that file")
			}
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
