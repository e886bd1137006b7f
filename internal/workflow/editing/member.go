package editing

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/opamfile/bounds"
	"github.com/opamx/opamx/internal/opamfile/depedit"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// Target says which file add and remove edit. The zero Target is the member that the
// manifest's add-to names, if it does and the table fits a member, else the manifest.
type Target struct {
	// Member names the package whose own file to edit.
	Member string
	// Manifest ignores add-to.
	Manifest bool
}

// member returns the member to edit, or nil for the manifest.
func (t Target) member(p *project.Project, table Table) (*project.Member, error) {
	if t.Member != "" && !table.fitsMember() {
		return nil, fault.New(fault.Usage, "a package's own file has nothing like %s", table).
			WithHint("with --package, a group is one of %s", strings.Join(locking.MemberGroups(), ", "))
	}
	name := cmp.Or(t.Member, p.Manifest.AddTo)
	if name == "" || t.Manifest || !table.fitsMember() {
		return nil, nil
	}
	var names []string
	for _, m := range p.Members {
		if m.Name == name {
			return &m, nil
		}
		names = append(names, m.Name)
	}
	hint := "the project has none; see `members` under [project]"
	if len(names) > 0 {
		hint = cmp.Or(suggest.Hint(name, names), "its members are "+strings.Join(names, ", "))
	}
	if t.Member == "" {
		return nil, fault.New(fault.Usage, "add-to in %s names `%s`, which is not a member", project.FileName, name).WithHint("%s", hint)
	}
	return nil, fault.New(fault.Usage, "`%s` is not a member of the project", name).WithHint("%s", hint)
}

// addToMember is add for a member's own file. Sources go into the manifest, since a released
// package cannot choose them.
func (d *draft) addToMember(ctx context.Context, m project.Member, requested []entry) error {
	entries := d.withFormatterVersion(requested)
	results := make([]memberResult, len(entries))
	for i, e := range entries {
		if e.name == m.Name {
			return fault.New(fault.Usage, "`%s` cannot depend on itself", e.name)
		}
		var err error
		results[i], err = d.setInMember(m, e)
		if err != nil {
			return err
		}
		if e.source != (Source{}) {
			e.version = ""
			if err := d.apply(e.write); err != nil {
				return err
			}
			d.did(set, "%s in %s", e, e.table)
		}
	}
	for _, e := range entries {
		d.group = e.table.Group
	}
	if err := d.solve(ctx, locking.Options{}); err != nil {
		return withAddHint(err, requested, entries)
	}
	for i, e := range entries {
		if !results[i].existed && e.isBare() {
			e.version = defaultBound(d.locked.Lock, e)
			if _, err := d.setInMember(m, e); err != nil {
				return err
			}
		}
		d.reportMemberEdit(m, e, results[i])
	}
	return d.recordBounds(ctx)
}

// memberResult tells what setInMember did, and in which file.
type memberResult struct {
	path             string
	existed, changed bool
}

func (d *draft) reportMemberEdit(m project.Member, e entry, r memberResult) {
	e.source = Source{}
	place := placeOf(m, r.path)
	if e.table.Group != "" && !r.existed {
		place += ", for the group " + e.table.Group
	}
	switch {
	case !r.existed:
		d.did(added, "%s to %s", e, place)
	case r.changed:
		d.did(set, "%s in %s", e, place)
	default:
		d.UI.Notef("%s is already in %s", e, place)
	}
}

// placeOf names a member's list of dependencies in a report.
func placeOf(m project.Member, path string) string {
	if strings.HasPrefix(path, m.File) {
		return path
	}
	return "the package " + m.Name + " in " + path
}

// setInMember adds e to a member's dependencies, or changes the entry that is there.
func (d *draft) setInMember(m project.Member, e entry) (memberResult, error) {
	var result memberResult
	err := d.editMember(m, func(list *depedit.File, path string) error {
		result.path = path
		version, err := bounds.Parse(cmp.Or(e.version, bounds.Any))
		if err != nil {
			return err
		}
		i := entryToChange(list.Entries(), e)
		if i < 0 {
			return list.Append(opam.Atom(e.name, opam.And(version, groupCondition(e.table.Group))))
		}
		result.existed = true
		old := list.Entries()[i]
		changed, ok := changedEntry(old, e, version)
		if !ok {
			return fault.New(fault.Usage, "%s has `%s`, which mixes versions and conditions", path, old).WithHint("change it by hand")
		}
		result.changed = changed.String() != old.String()
		if !result.changed {
			return nil
		}
		return list.Replace(i, changed)
	})
	return result, err
}

// removeFromMember deletes a member's entries for a package: all of them, or those of one group.
func (d *draft) removeFromMember(m project.Member, name, group string) error {
	return d.editMember(m, func(list *depedit.File, path string) error {
		var others []string
		found := false
		for i, f := range slices.Backward(list.Entries()) {
			switch {
			case f.Op != opam.FormulaAtom && mentions(f, name):
				return fault.New(fault.Usage, "%s has `%s` among other packages, in `%s`", path, name, f).WithHint("change it by hand")
			case f.Name != name:
				others = append(others, f.Name)
			case group == "" || slices.Contains(groupsOf(f.Constraint), group):
				found = true
				if err := list.Delete(i); err != nil {
					return err
				}
			}
		}
		switch {
		case found:
			d.did(removed, "%s from %s", name, placeOf(m, path))
			return nil
		case group != "" && mentions(m.Depends, name):
			return fault.New(fault.Usage, "%s has `%s`, but not for the group %s", placeOf(m, path), name, group).WithHint("leave out --group")
		}
		return fault.New(fault.Usage, "%s does not list `%s`", placeOf(m, path), name).
			WithHint("%s", cmp.Or(suggest.Hint(name, others), "`opamx why "+name+"` shows what needs a package"))
	})
}

// mentions reports whether a formula names a package.
func mentions(f *opam.Formula, name string) bool {
	for atom := range f.Atoms() {
		if atom.Name == name {
			return true
		}
	}
	return false
}
