package editing

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/opamfile/bounds"
	"github.com/opamx/opamx/internal/opamfile/ocamlformat"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// Add puts packages, named as bounds.ParseRequest reads them, into a table or a member's file.
// One that is new and has neither bounds nor a source gets its locked version as a lower bound.
func Add(ctx context.Context, s *session.Session, root string, packages []string, target Target, table Table, source Source, o Options) (*Result, error) {
	entries, names, err := parseEntries(root, packages, table, source)
	if err != nil {
		return nil, err
	}
	return change(ctx, s, root, "add "+quoted(names), o, func(d *draft) error {
		member, err := target.member(d.project, table)
		if err != nil {
			return err
		}
		add := func(entries []entry) error {
			if member != nil {
				return d.addToMember(ctx, *member, entries)
			}
			return d.add(ctx, entries)
		}
		err = d.attempt(func() error { return add(entries) })
		if err == nil || fault.CodeOf(err) != fault.NoSolution {
			return err
		}
		// Looked for only now, so that a correct name costs no second look at the repositories.
		if corrected := d.correctCase(ctx, entries); !slices.Equal(corrected, entries) {
			return add(corrected)
		}
		return err
	})
}

// parseEntries reads packages from the command line, for a manifest in the folder root.
func parseEntries(root string, packages []string, table Table, source Source) (entries []entry, names []string, err error) {
	source.Git, source.Path, source.URL = fromRoot(root, source.Git), fromRoot(root, source.Path), fromRoot(root, source.URL)
	for _, argument := range packages {
		r, err := bounds.ParseRequest(argument)
		if err != nil {
			return nil, nil, err
		}
		if slices.Contains(names, r.Name) {
			return nil, nil, fault.New(fault.Usage, "`%s` is named twice", r.Name).WithHint("join bounds with a comma, as in 'lwt>=5,<6'")
		}
		entries = append(entries, entry{table, r.Name, r.Text, source})
		names = append(names, r.Name)
	}
	return entries, names, nil
}

func quoted(names []string) string { return "`" + strings.Join(names, "`, `") + "`" }

// correctCase replaces each unknown name that differs only in case from that of exactly
// one package, as opam does.
func (d *draft) correctCase(ctx context.Context, entries []entry) []entry {
	repositories, err := locking.Repositories(ctx, d.silentSession(), d.project, false)
	if err != nil {
		return entries
	}
	known := slices.Clone(repositories.Names())
	_, pinned := askedFor(d.project)
	for name, isPinned := range pinned {
		if isPinned {
			known = append(known, name)
		}
	}
	corrected := slices.Clone(entries)
	for i, e := range corrected {
		corrected[i].name = matchCase(e.name, known)
	}
	return corrected
}

// matchCase returns the one known name that equals name in all but case, else name.
func matchCase(name string, known []string) string {
	matches := slices.DeleteFunc(slices.Clone(known), func(other string) bool { return !strings.EqualFold(other, name) })
	matches = slices.Compact(matches)
	if len(matches) == 1 {
		return matches[0]
	}
	return name
}

func (d *draft) add(ctx context.Context, requested []entry) error {
	before := d.project.Manifest
	entries := d.withFormatterVersion(requested)
	if err := d.write(entries); err != nil {
		return err
	}
	for _, e := range entries {
		d.group = e.table.Group
	}
	if err := d.solve(ctx, locking.Options{}); err != nil {
		return withAddHint(err, requested, entries)
	}
	var bounded []entry
	for _, e := range entries {
		existed := e.table.has(before, e.name)
		switch {
		case existed && e.isBare():
			d.UI.Notef("%s is already in %s; `opamx upgrade %[1]s` moves it on", e.name, e.table)
			continue
		case existed:
			d.did(set, "%s in %s", e, e.table)
			continue
		case e.isBare():
			e.version = defaultBound(d.locked.Lock, e)
			bounded = append(bounded, e)
		}
		d.did(added, "%s to %s", e, e.table)
	}
	d.noteMembersLack(entries)
	if bounded == nil {
		return nil
	}
	if err := d.write(bounded); err != nil {
		return err
	}
	return d.recordBounds(ctx)
}

// recordBounds updates the lock for new bounds that its versions already meet.
func (d *draft) recordBounds(ctx context.Context) error {
	again, err := d.solveSilently(ctx, locking.Options{Previous: d.locked.Lock})
	if err != nil {
		return err
	}
	d.locked.Lock = again.Lock
	return nil
}

// withFormatterVersion gives a bare ocamlformat the version that .ocamlformat demands.
func (d *draft) withFormatterVersion(entries []entry) []entry {
	entries = slices.Clone(entries)
	for i, e := range entries {
		if e.name == ocamlformat.Package && e.isBare() {
			entries[i].version = string(ocamlformat.Version(d.root))
		}
	}
	return entries
}

func (d *draft) write(entries []entry) error {
	steps := make([]step, len(entries))
	for i, e := range entries {
		steps[i] = e.write
	}
	return d.apply(steps...)
}

// defaultBound returns the bound for a package that was added without one. A tool that is
// tied to the compiler gets none, as an older compiler would need an older version of it.
func defaultBound(l *lock.Lock, e entry) string {
	if locking.NeedsProjectCompiler(e.name) {
		return bounds.Any
	}
	return bounds.AtLeast(oldestLocked(l, e))
}

// oldestLocked returns the oldest release of e's package on any platform and in any
// environment, or "" if it is pinned or a member.
func oldestLocked(l *lock.Lock, e entry) (oldest opam.Version) {
	for _, solution := range append(slices.Collect(maps.Values(l.Environments)), l.Solution) {
		packages := solution.Packages
		if e.table.Tools {
			packages = solution.Tools[e.name]
		}
		for _, p := range packages {
			if p.Name == e.name && !p.Pinned() && (oldest == "" || p.Version.Compare(oldest) < 0) {
				oldest = p.Version
			}
		}
	}
	return oldest
}

// withAddHint explains a conflict over a version that the user did not mean to ask for:
// that of .ocamlformat, or "unix" in "lwt.unix".
func withAddHint(err error, requested, written []entry) error {
	if fault.CodeOf(err) != fault.NoSolution {
		return err
	}
	conflict := fault.New(fault.NoSolution, "%w", err)
	for i, e := range written {
		switch {
		case e != requested[i]:
			return conflict.WithHint("%s demands ocamlformat %s; change its version, or name another to add", ocamlformat.FileName, e.version)
		case opam.Version(e.version).Check() == nil && !bounds.IsNumbered(e.version) && e.version[0] != '~':
			return conflict.WithHint("if %s.%s is a library, add its package: `opamx add %[1]s`", e.name, e.version)
		}
	}
	return err
}

// noteMembersLack tells that packages which went into the manifest are still missing from
// the project's own packages, whose users would then lack them.
func (d *draft) noteMembersLack(entries []entry) {
	members := d.project.Members
	var missing []string
	for _, e := range entries {
		if e.table.fitsMember() && !slices.ContainsFunc(members, func(m project.Member) bool { return m.Name == e.name || mentions(m.Depends, e.name) }) {
			missing = append(missing, e.name)
		}
	}
	if len(missing) == 0 || len(members) == 0 {
		return
	}
	command := strings.Join(missing, " ")
	if group := entries[0].table.Group; group != "" {
		command = "--group " + group + " " + command
	}
	if len(members) == 1 {
		d.UI.Notef("%s still lacks %s; `opamx add --package %s %s` adds to that file", members[0].DefinedIn(), quoted(missing), members[0].Name, command)
		return
	}
	d.UI.Notef("%s and the other members still lack %s; `opamx add --package MEMBER %s` adds to one", members[0].DefinedIn(), quoted(missing), command)
}
