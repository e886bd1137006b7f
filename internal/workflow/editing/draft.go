// Package editing holds the commands that change a manifest. Each edits it in memory,
// locks and syncs the result, and saves manifest and lock only once all that has worked.
package editing

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/base/tomldoc"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/store/stamp"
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
}

// step is a change to a manifest's text.
type step func(*tomldoc.Document) error

// draft is a project whose manifest is being changed.
type draft struct {
	*session.Session
	root string
	// saved is the manifest on disk, nil if there is none; doc is that after steps.
	saved []byte
	doc   *tomldoc.Document
	steps []step
	edits []string
	// project is loaded from doc, and locked is its lock once solved.
	project *project.Project
	locked  *locking.Result
	// group is one that the sync should install, whatever it did last time.
	group string
}

// change runs edit on a draft of the project at root, then locks, syncs and saves that.
// what names the attempt in errors.
func change(ctx context.Context, s *session.Session, root, what string, o Options, edit func(*draft) error) (*Result, error) {
	release, err := exclude(ctx, s, root)
	if err != nil {
		return nil, err
	}
	defer release()
	d := &draft{Session: s, root: root}
	if d.saved, err = textfile.Read(d.path(), limits.DefinitionBytes); err != nil {
		return nil, fault.New(fault.Usage, "cannot read the manifest: %w", err)
	}
	if err := d.start(d.saved); err != nil {
		return nil, err
	}
	if err = edit(d); err == nil && d.locked == nil {
		err = d.solve(ctx, locking.Options{})
	}
	if err != nil {
		return nil, unchanged(what, err)
	}
	return d.finish(ctx, what, o)
}

// exclude keeps other edits of the project waiting, so that neither loses the other's.
func exclude(ctx context.Context, s *session.Session, root string) (release func(), err error) {
	if s.DryRun {
		return func() {}, nil
	}
	if err := unix.Access(root, unix.W_OK); err != nil {
		return nil, fmt.Errorf("cannot write in %s: %w", root, err)
	}
	path := filepath.Join(s.Config.CacheDir, "edits", fmt.Sprintf("%x.lock", sha256.Sum256([]byte(root))))
	return fsutil.Lock(ctx, path, func() { s.UI.Statusf("Waiting for another opamx to finish editing %s", project.FileName) })
}

func unchanged(what string, err error) error {
	return fault.New(fault.CodeOf(err), "cannot %s: %w\nNo files were changed", what, err)
}

func (d *draft) path() string { return filepath.Join(d.root, project.FileName) }

func (d *draft) start(manifest []byte) (err error) {
	if d.project, err = project.LoadWith(d.root, manifest); err == nil {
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
	d.project, err = project.LoadWith(d.root, d.doc.Bytes())
	return err
}

// verb is a kind of edit, as it is reported and as a dry run reports it.
type verb string

const (
	added   verb = "Added|Would add"
	removed verb = "Removed|Would remove"
	set     verb = "Set|Would set"
	created verb = "Created|Would create"
	kept    verb = "Kept|Would keep"
)

// did notes an edit for the report.
func (d *draft) did(v verb, format string, args ...any) {
	done, planned, _ := strings.Cut(string(v), "|")
	if d.DryRun {
		done = planned
	}
	d.edits = append(d.edits, done+" "+fmt.Sprintf(format, args...))
}

func (d *draft) solve(ctx context.Context, o locking.Options) (err error) {
	o.NoWrite = true
	d.locked, err = locking.Ensure(ctx, d.Session, d.project, o)
	return err
}

// finish syncs the draft, unless told not to, and saves it.
func (d *draft) finish(ctx context.Context, what string, o Options) (*Result, error) {
	result := &Result{Manifest: d.path(), Edits: append([]string{}, d.edits...), Changes: []lock.Change{}}
	if d.locked != nil {
		result.Changes = d.locked.Changes
	}
	var saved, raced bool
	save := func() (err error) {
		raced, err = d.save()
		saved = err == nil
		return err
	}
	var err error
	switch result.Synced = !d.DryRun && !o.NoSync; {
	case result.Synced:
		_, err = syncing.WithLock(ctx, d.Session, d.project, d.locked.Lock, d.syncOptions(o, save))
	case !d.DryRun:
		if err = ctx.Err(); err == nil {
			err = save()
		}
	}
	switch {
	case err != nil && saved:
		return nil, fault.New(fault.CodeOf(err), "%w\nThe manifest and the lock were saved", err)
	case err != nil:
		return nil, unchanged(what, err)
	case raced:
		d.UI.Warnf("%s changed meanwhile; it has both changes, and the next sync will follow them", project.FileName)
		return result, stamp.Invalidate(d.root)
	}
	return result, nil
}

// syncOptions repeat the last sync's choice, with the group that was just edited.
func (d *draft) syncOptions(o Options, commit func() error) syncing.Options {
	options := o.Sync
	options.Selection, options.Commit = syncing.LastSelection(d.project), commit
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

// save writes the lock and the manifest, or neither. If someone has edited the manifest
// since it was read, which raced tells, the steps are taken again on their text.
func (d *draft) save() (raced bool, err error) {
	now, err := textfile.Read(d.path(), limits.DefinitionBytes)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return false, err
	}
	if raced = err == nil && !bytes.Equal(now, d.saved); raced {
		steps := d.steps
		if err = d.start(now); err == nil {
			err = d.apply(steps...)
		}
		if err != nil {
			return true, fmt.Errorf("%s changed meanwhile: %w", project.FileName, err)
		}
	}
	undo, err := d.saveLock()
	if text := d.doc.Bytes(); err == nil && !bytes.Equal(text, now) {
		if err = fsutil.SaveUserFile(d.path(), text); err != nil {
			err = errors.Join(err, undo())
		}
	}
	return raced, err
}

func (d *draft) saveLock() (undo func() error, err error) {
	if d.locked == nil || !d.locked.Changed {
		return func() error { return nil }, nil
	}
	path := filepath.Join(d.root, lock.FileName)
	before, err := os.ReadFile(path)
	undo = func() error { return fsutil.SaveUserFile(path, before) }
	if errors.Is(err, fs.ErrNotExist) {
		undo = func() error { return os.Remove(path) }
	} else if err != nil {
		return nil, err
	}
	return undo, d.locked.Lock.Write(path)
}
