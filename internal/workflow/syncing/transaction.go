package syncing

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/cli/progress"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/store/stamp"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/project"
)

// Transaction is the sole right to change a project. Read the project only after Begin, and change
// it only through Save or [Prepared.Commit].
type Transaction struct {
	*session.Session
	// BeforeCommit, if set, is called once a sync's packages are in place. If it fails, the sync is undone.
	BeforeCommit func() error

	root    string
	lock    *builder.SwitchLock
	display *progress.Display
	// began is when the project was locked, and inputs the state of its files before they were read.
	began  time.Time
	inputs stamp.Inputs
	// oldLock is the text of the lock at that time, or nil.
	oldLock []byte
	// prepared is a sync that has been planned.
	prepared *Prepared
	ctx      context.Context
}

// Edit replaces one of the project's files.
type Edit struct {
	// Path is relative to the project's folder.
	Path string
	// Old is what New was made from, and is nil for a new file. If the file holds anything else by
	// the time of the commit, the transaction fails, and the other edit survives.
	Old, New []byte
	// Unsynced is set if New has changes that the lock and _opam do not follow.
	Unsynced bool
}

// Begin waits until no other command is changing the project at root, and undoes what a killed one left.
func Begin(ctx context.Context, s *session.Session, root string) (_ *Transaction, err error) {
	// Asked before anything is written, since that starts the handling of signals.
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	tx := &Transaction{Session: s, root: root, display: progress.New(s.UI), ctx: ctx}
	if !s.DryRun || fsutil.Exists(root) {
		if tx.lock, err = builder.Lock(ctx, root, tx.display.Observe); err != nil {
			return nil, err
		}
	}
	tx.began = time.Now()
	tx.inputs, err = stamp.Take(root, []string{project.FileName, lock.FileName}, nil)
	if err != nil {
		tx.End()
		return nil, err
	}
	tx.oldLock, _ = os.ReadFile(filepath.Join(root, lock.FileName)) // locking reports one that cannot be read
	return tx, nil
}

// End cleans up after any builds, and lets other commands go on.
func (tx *Transaction) End() {
	if tx.prepared != nil {
		tx.prepared.close(tx.ctx)
	}
	if tx.lock != nil {
		tx.lock.Unlock()
	}
}

// loadAndSolve reads the project and returns its lock, which it does not save.
func (tx *Transaction) loadAndSolve(ctx context.Context, o Options) (*project.Project, *locking.Result, error) {
	p, err := project.Load(tx.root)
	if err != nil {
		return nil, nil, err
	}
	choice, err := o.choose(p) // a mistyped group need not wait for the solver
	if err != nil {
		return nil, nil, err
	}
	o.Locking.Needed = parseFlags(choice.Flags).Needed()
	unsaved := *tx.Session
	unsaved.DryRun = true
	locked, err := locking.Ensure(ctx, &unsaved, p, o.Locking)
	return p, locked, err
}

// LockEdit returns the edit that saves a lock, or none if the file has it already.
func (tx *Transaction) LockEdit(locked *locking.Result) []Edit {
	if locked == nil || !locked.Changed {
		return nil
	}
	return []Edit{{Path: lock.FileName, Old: tx.oldLock, New: locked.Lock.Bytes()}}
}

// Save makes the edits, all or none, and leaves the packages as they are.
func (tx *Transaction) Save(ctx context.Context, edits []Edit) error {
	if tx.DryRun || len(edits) == 0 {
		return nil
	}
	if err := errors.Join(ctx.Err(), tx.checkUnedited(edits)); err != nil {
		return err
	}
	if len(edits) == 1 {
		return fsutil.SaveUserFile(filepath.Join(tx.root, edits[0].Path), edits[0].New)
	}
	j, err := switchdir.Site(tx.root).Begin()
	if err != nil {
		return err
	}
	for _, edit := range edits {
		if err := j.SaveBeside(edit.Path, edit.New); err != nil {
			return errors.Join(err, j.Undo())
		}
	}
	if err := j.Commit(); err != nil {
		return errors.Join(err, j.Undo())
	}
	return nil
}

// checkUnedited fails if saving the edits would lose someone else's.
func (tx *Transaction) checkUnedited(edits []Edit) error {
	for _, edit := range edits {
		now, err := os.ReadFile(filepath.Join(tx.root, edit.Path))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if !bytes.Equal(now, edit.Old) && !bytes.Equal(now, edit.New) {
			return fault.New(fault.Other, "%s was edited meanwhile", edit.Path).WithHint("run the command again; what it has built is in the cache")
		}
	}
	return nil
}

// IsUnchanged reports whether a transaction that has failed left the project as it was.
func (tx *Transaction) IsUnchanged() bool { return !switchdir.Site(tx.root).Pending() }

// Recover makes the project's _opam fit for use; see [builder.Recover].
func Recover(ctx context.Context, root string) error {
	return builder.Recover(ctx, root, func(e builder.Event) { progress.New(&ui.Printer{Err: os.Stderr}).Observe(e) })
}
