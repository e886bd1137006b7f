// Package editing holds the commands that change a manifest. Each edits it in memory,
// locks the result, and hands manifest, lock and packages to one transaction.
package editing

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/base/tomldoc"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/internal/workflow/syncing"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/project"
)

// Options are those of every edit.
type Options struct {
	// NoSync stops after locking.
	NoSync bool
	// Sync holds the user's consent to what a sync would ask.
	Sync syncing.Options
}

// Result is what an edit did, or would do in a dry run.
type Result struct {
	// Manifest is the file's path.
	Manifest string `json:"manifest"`
	// Edits say in words what changed there.
	Edits []string `json:"edits"`
	// Changes are those of the lock.
	Changes []lock.Change `json:"changes"`
	// Synced tells whether _opam followed.
	Synced bool `json:"synced"`
	// Compile is what a dry run expects the sync to compile.
	Compile *builder.Forecast `json:"compile,omitempty"`
}

// step is a change to a manifest's text.
type step func(*tomldoc.Document) error

// draft is a project whose manifest is being changed.
type draft struct {
	*session.Session
	root string
	tx   *syncing.Transaction
	// saved is the manifest on disk, nil if there is none; doc is that after steps.
	saved []byte
	doc   *tomldoc.Document
	steps []step
	edits []string
	files projectFiles
	// project is loaded from doc, and locked is its lock once solved.
	project *project.Project
	locked  *locking.Result
	// group is one that the sync should install, whatever it did last time.
	group string
}

// change runs edit on a draft of the project at root, then locks, syncs and saves that.
// what names the attempt in errors.
func change(ctx context.Context, s *session.Session, root, what string, o Options, edit func(*draft) error) (*Result, error) {
	d, err := newDraft(ctx, s, root)
	if err != nil {
		return nil, err
	}
	defer d.tx.End()
	if d.saved, err = textfile.Read(d.path(), limits.DefinitionBytes); err != nil {
		return nil, fault.New(fault.Usage, "cannot read the manifest: %w", err)
	}
	if err := d.start(d.saved); err != nil {
		return nil, err
	}
	err = edit(d)
	if err == nil && d.locked == nil {
		err = d.solve(ctx, locking.Options{})
	}
	if err != nil {
		return nil, unchanged(what, err)
	}
	return d.finish(ctx, what, o)
}

// newDraft waits until no other command is changing the project. The caller ends the draft's transaction.
func newDraft(ctx context.Context, s *session.Session, root string) (*draft, error) {
	if err := unix.Access(root, unix.W_OK); err != nil && !s.DryRun {
		return nil, fmt.Errorf("cannot write in %s: %w", root, err)
	}
	tx, err := syncing.Begin(ctx, s, root)
	if err != nil {
		return nil, err
	}
	return &draft{Session: s, root: root, tx: tx, files: projectFiles{}}, nil
}

func unchanged(what string, err error) error {
	return fault.New(fault.CodeOf(err), "cannot %s: %w\nNo files were changed", what, err)
}

func (d *draft) path() string { return filepath.Join(d.root, project.FileName) }

func (d *draft) start(manifest []byte) (err error) {
	if d.project, err = d.loadProject(manifest); err == nil {
		d.doc, err = tomldoc.Parse(project.FileName, manifest)
	}
	return err
}

// apply makes changes to the text and checks the outcome.
func (d *draft) apply(steps ...step) (err error) {
	for _, s := range steps {
		if err := s(d.doc); err != nil {
			return fault.New(fault.Usage, "%w", err)
		}
	}
	d.steps = append(d.steps, steps...)
	d.project, err = d.loadProject(d.doc.Bytes())
	return err
}

// verb is a kind of edit, as it is reported and as a dry run reports it.
type verb int

const (
	added verb = iota
	removed
	set
	created
	kept
)

func (v verb) words() (done, planned string) {
	switch v {
	case added:
		return "Added", "Would add"
	case removed:
		return "Removed", "Would remove"
	case set:
		return "Set", "Would set"
	case created:
		return "Created", "Would create"
	}
	return "Kept", "Would keep"
}

// did notes an edit for the report.
func (d *draft) did(v verb, format string, args ...any) {
	done, planned := v.words()
	if d.DryRun {
		done = planned
	}
	d.edits = append(d.edits, done+" "+fmt.Sprintf(format, args...))
}

func (d *draft) solve(ctx context.Context, o locking.Options) (err error) {
	o.NoWrite = true
	// An edit may not make the lock leave out a group that is installed, or that it adds to.
	o.Needed = syncing.LastSelection(d.project).Needed()
	o.Needed.Names = append(o.Needed.Names, d.group)
	d.locked, err = locking.Ensure(ctx, d.Session, d.project, o)
	return err
}

// finish syncs the draft, unless told not to, and saves it.
func (d *draft) finish(ctx context.Context, what string, o Options) (*Result, error) {
	result := &Result{Manifest: d.path(), Edits: append([]string{}, d.edits...), Changes: []lock.Change{}}
	if d.locked != nil {
		result.Changes = d.locked.Changes
	}
	if d.DryRun {
		var err error
		if !o.NoSync && d.saved != nil {
			result.Compile, err = d.tx.Forecast(ctx, d.project, d.locked.Lock, d.syncOptions(o))
		}
		return result, err
	}
	result.Synced = !o.NoSync
	err := d.commit(ctx, o)
	switch {
	case err == nil:
		return result, nil
	case d.tx.IsUnchanged():
		return nil, unchanged(what, err)
	}
	return nil, fault.New(fault.CodeOf(err), "cannot %s: %w", what, err)
}

// commit saves the draft, together with the packages unless o says otherwise.
func (d *draft) commit(ctx context.Context, o Options) (err error) {
	var prepared *syncing.Prepared
	if !o.NoSync {
		if prepared, err = d.tx.Prepare(ctx, d.project, d.locked.Lock, d.syncOptions(o)); err != nil {
			return err
		}
	}
	manifest, err := d.manifestEdit()
	if err != nil {
		return err
	}
	edits := append(d.files.edits(), d.tx.LockEdit(d.locked)...)
	if !bytes.Equal(manifest.Old, manifest.New) {
		edits = append(edits, manifest)
	}
	if prepared != nil {
		_, err = prepared.Commit(ctx, edits)
	} else {
		err = d.tx.Save(ctx, edits)
	}
	if err == nil && manifest.Unsynced {
		d.UI.Warnf("%s changed meanwhile; it has both changes, and the next sync will follow them", project.FileName)
	}
	return err
}

// syncOptions repeat the last sync's choice, with the group that was just edited.
func (d *draft) syncOptions(o Options) syncing.Options {
	options := o.Sync
	options.Selection = syncing.LastSelection(d.project)
	if options.Environment != "" {
		d.UI.Notef("_opam holds the environment `%s`; `opamx sync` returns to the project's own", options.Environment)
	}
	if last, err := options.Choose(d.project.Manifest); d.group == "" || err != nil || slices.Contains(last.Groups, d.group) {
		return options
	}
	wider := options
	wider.Groups = append(slices.Clone(options.Groups), d.group)
	if _, err := wider.Choose(d.project.Manifest); err != nil {
		d.UI.Notef("that environment leaves out the group %s", d.group)
		return options
	}
	return wider
}

// manifestEdit returns the edit that saves the manifest. If someone has changed the file since it
// was read, the steps are taken again on their text.
func (d *draft) manifestEdit() (syncing.Edit, error) {
	now, err := textfile.Read(d.path(), limits.DefinitionBytes)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return syncing.Edit{}, err
	}
	changed := err == nil && !bytes.Equal(now, d.saved)
	if changed {
		steps := d.steps
		if err = d.start(now); err == nil {
			err = d.apply(steps...)
		}
		if err != nil {
			return syncing.Edit{}, fmt.Errorf("%s changed meanwhile: %w", project.FileName, err)
		}
	}
	return syncing.Edit{Path: project.FileName, Old: now, New: d.doc.Bytes(), Unsynced: changed}, nil
}
