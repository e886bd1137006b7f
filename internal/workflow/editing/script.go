package editing

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/tomldoc"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/internal/workflow/script"
	"github.com/opamx/opamx/lock"
)

// scriptDraft is a script whose header is being changed. Of draft it uses the session, doc, locked and edits.
type scriptDraft struct {
	draft
	script *script.Script
}

// AddToScript is Add for the header of a script, which it makes if there is none. It installs nothing.
func AddToScript(ctx context.Context, s *session.Session, file string, packages []string, table Table, source Source) (*Result, error) {
	sc, err := script.ReadForEditing(file)
	if err != nil {
		return nil, err
	}
	entries, names, err := parseEntries(filepath.Dir(sc.Path), packages, table, source)
	if err != nil {
		return nil, err
	}
	return changeScript(s, sc, "add "+quoted(names), func(d *scriptDraft) error { return d.addEntries(ctx, entries) })
}

// RemoveFromScript is Remove for the header of a script.
func RemoveFromScript(ctx context.Context, s *session.Session, file string, names []string, table Table) (*Result, error) {
	sc, err := script.Read(file)
	if err != nil {
		return nil, err
	}
	return changeScript(s, sc, "remove "+quoted(names), func(d *scriptDraft) error {
		for _, name := range names {
			if d.doc.Root.Get(table.keys(name)...) == nil {
				return fault.New(fault.Usage, "`%s` is not in %s of %s", name, table, file)
			}
			if err := table.removal(name)(d.doc); err != nil {
				return err
			}
			d.did(removed, "%s from %s of %s", name, table, file)
		}
		return d.solveHeader(ctx, d.Session, nil)
	})
}

func changeScript(s *session.Session, sc *script.Script, what string, edit func(*scriptDraft) error) (*Result, error) {
	if _, err := sc.Project(); err != nil { // its errors have the script's line numbers
		return nil, err
	}
	doc, err := tomldoc.Parse(sc.Name, sc.Header())
	if err != nil {
		return nil, fault.New(fault.Usage, "%w", err)
	}
	d := &scriptDraft{draft: draft{Session: s, doc: doc}, script: sc}
	err = edit(d)
	if err == nil && !s.DryRun {
		err = sc.Save(d.locked.Lock)
	}
	if err != nil {
		return nil, unchanged(what, err)
	}
	return &Result{Manifest: sc.Path, Edits: append([]string{}, d.edits...), Changes: d.locked.Changes}, nil
}

func (d *scriptDraft) addEntries(ctx context.Context, entries []entry) error {
	var unbounded []string
	for _, e := range entries {
		if e.isBare() && d.doc.Root.Get(e.table.keys(e.name)...) == nil {
			unbounded = append(unbounded, e.name)
		}
		if err := e.write(d.doc); err != nil {
			return fault.New(fault.Usage, "%w", err)
		}
	}
	if err := d.solveHeader(ctx, d.Session, nil); err != nil {
		return err
	}
	for _, e := range entries {
		if slices.Contains(unbounded, e.name) {
			e.version = defaultBound(d.locked.Lock, e)
		}
		if err := e.write(d.doc); err != nil {
			return fmt.Errorf("cannot write the bound of `%s`: %w", e.name, err)
		}
		d.did(added, "%s to %s of %s", e, e.table, d.script.Name)
	}
	changes := d.locked.Changes
	if err := d.solveHeader(ctx, d.silentSession(), d.locked.Lock); err != nil {
		return err
	}
	d.locked.Changes = changes
	return nil
}

// solveHeader puts the edited header into the script, and solves that. previous is nil for the script's own lock.
func (d *scriptDraft) solveHeader(ctx context.Context, s *session.Session, previous *lock.Lock) (err error) {
	d.script.SetHeader(d.doc.Bytes())
	_, d.locked, err = d.script.Solve(ctx, s, locking.Options{Previous: previous})
	return err
}
