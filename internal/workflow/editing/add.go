package editing

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/opamfile/bounds"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// Add puts packages, named as bounds.ParseRequest reads them, into a table. One that is
// new and has neither bounds nor a source gets the version it is locked at as a lower bound.
func Add(ctx context.Context, s *session.Session, root string, packages []string, table Table, source Source, o Options) (*Result, error) {
	source.Git, source.Path, source.URL = fromRoot(root, source.Git), fromRoot(root, source.Path), fromRoot(root, source.URL)
	var entries []entry
	var names []string
	for _, argument := range packages {
		r, err := bounds.ParseRequest(argument)
		if err != nil {
			return nil, err
		}
		if slices.Contains(names, r.Name) {
			return nil, fault.New(fault.Usage, "`%s` is named twice", r.Name).WithHint("join bounds with a comma, as in 'lwt>=5,<6'")
		}
		entries, names = append(entries, entry{table, r.Name, r.Text, source}), append(names, r.Name)
	}
	return change(ctx, s, root, "add "+quoted(names), o, func(d *draft) error { return d.add(ctx, entries) })
}

func quoted(names []string) string { return "`" + strings.Join(names, "`, `") + "`" }

func (d *draft) add(ctx context.Context, entries []entry) error {
	before := d.project.Manifest
	if err := d.write(entries); err != nil {
		return err
	}
	if err := d.solve(ctx, locking.Options{}); err != nil {
		return withLibraryHint(err, entries)
	}
	var bounded []entry
	for _, e := range entries {
		d.group = e.table.Group
		switch existed, bare := e.table.has(before, e.name), e.version == "" && e.source == (Source{}); {
		case existed && bare:
			d.UI.Notef("%s is already in %s; `opamx upgrade %[1]s` moves it on", e.name, e.table)
		case existed:
			d.did(set, "%s in %s", e, e.table)
		case bare:
			e.version = bounds.AtLeast(oldestLocked(d.locked.Lock, e))
			bounded = append(bounded, e)
			fallthrough
		default:
			d.did(added, "%s to %s", e, e.table)
		}
	}
	if bounded == nil {
		return nil
	}
	if err := d.write(bounded); err != nil {
		return err
	}
	// The lock meets the new bounds already, and has only to record them.
	silent := *d.Session
	silent.UI = ui.Discard()
	again, err := locking.Ensure(ctx, &silent, d.project, locking.Options{NoWrite: true, Previous: d.locked.Lock})
	if err == nil {
		d.locked.Lock = again.Lock
	}
	return err
}

func (d *draft) write(entries []entry) error {
	steps := make([]step, len(entries))
	for i, e := range entries {
		steps[i] = e.write
	}
	return d.apply(steps...)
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

// withLibraryHint explains a failure to find "lwt.unix", which reads as a version of lwt.
func withLibraryHint(err error, entries []entry) error {
	for _, e := range entries {
		if fault.CodeOf(err) == fault.NoSolution && opam.Version(e.version).Check() == nil && !bounds.IsNumbered(e.version) {
			return fault.New(fault.NoSolution, "%w", err).WithHint("if %s.%s is a library, add its package: `opamx add %[1]s`", e.name, e.version)
		}
	}
	return err
}
