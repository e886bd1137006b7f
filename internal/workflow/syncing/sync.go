// Package syncing changes a project as one transaction: its manifest, its lock, its packages and
// its tools change together or not at all. It picks the packages for this host and the chosen
// groups, gives the builder the user's settings, and records the result for activation.
package syncing

import (
	"context"
	"os"
	"slices"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/store/stamp"
	"github.com/opamx/opamx/internal/store/toolbox"
	"github.com/opamx/opamx/internal/workflow/caching"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/lock"
)

// Options say what to install and how.
type Options struct {
	Locking locking.Options
	Selection
	// KeepChoice repeats the last sync's Selection when this one is empty.
	KeepChoice bool
	// Test names packages to build again with their tests.
	Test                                       []string
	Repair, NoCache, InstallDepexts, Push, Yes bool
	// Adopt prefers the builds of the shared caches to this machine's own.
	Adopt bool
	// ToolsOnly installs the tools, and nothing else.
	ToolsOnly bool
}

// Result is what a sync did.
type Result struct {
	// Packages counts the project's installed packages.
	Packages int           `json:"packages"`
	Changes  []lock.Change `json:"changes"`
	Built    []string      `json:"built"`
	Restored []string      `json:"restored"`
	Probed   []string      `json:"probed"`
	// Plan says why each package was, or would be, built or restored.
	Plan     []builder.Step    `json:"plan"`
	Mended   []string          `json:"mended,omitempty"`
	Messages []builder.Message `json:"messages,omitempty"`
	// Idle is true if the last sync was seen to stand, with nothing read or done.
	Idle bool `json:"-"`
}

func newResult(packages int) *Result {
	return &Result{Packages: packages, Changes: []lock.Change{}, Built: []string{}, Restored: []string{}, Probed: []string{}, Plan: []builder.Step{}}
}

func (r *Result) add(b *builder.Result) {
	r.Built = append(r.Built, b.Built...)
	r.Restored = append(r.Restored, b.Restored...)
	r.Probed = append(r.Probed, b.Probed...)
	r.Plan = append(r.Plan, b.Plan...)
	r.Mended = append(r.Mended, b.Mended...)
	r.Messages = append(r.Messages, b.Messages...)
}

// Project locks the project at root if needed, then makes _opam equal to the lock. It returns at
// once, silently, when nothing has changed since the last sync.
func Project(ctx context.Context, s *session.Session, root string, o Options) (*Result, error) {
	if result := o.idle(root); result != nil {
		return result, nil
	}
	tx, err := Begin(ctx, s, root)
	if err != nil {
		return nil, err
	}
	defer tx.End()
	if result := o.idle(root); result != nil { // the command that was waited for has done the work
		return result, nil
	}
	p, locked, err := tx.loadAndSolve(ctx, o)
	if err != nil {
		return nil, err
	}
	prepared, err := tx.Prepare(ctx, p, locked.Lock, o)
	if err != nil {
		return nil, err
	}
	return prepared.Commit(ctx, tx.LockEdit(locked))
}

// Lock solves as o asks, and saves the lock.
func Lock(ctx context.Context, s *session.Session, root string, o locking.Options) (*locking.Result, error) {
	tx, err := Begin(ctx, s, root)
	if err != nil {
		return nil, err
	}
	defer tx.End()
	_, locked, err := tx.loadAndSolve(ctx, Options{Locking: o})
	if err != nil {
		return nil, err
	}
	return locked, tx.Save(ctx, tx.LockEdit(locked))
}

// Relock solves as o.Locking asks and syncs. The lock is saved only if that succeeds.
func Relock(ctx context.Context, s *session.Session, root string, o Options) (*locking.Result, error) {
	tx, err := Begin(ctx, s, root)
	if err != nil {
		return nil, err
	}
	defer tx.End()
	p, locked, err := tx.loadAndSolve(ctx, o)
	if err != nil {
		return nil, err
	}
	prepared, err := tx.Prepare(ctx, p, locked.Lock, o)
	if err != nil {
		return nil, err
	}
	synced, err := prepared.Commit(ctx, tx.LockEdit(locked))
	if err != nil {
		return nil, err
	}
	// The sync has listed what it changed; other platforms, groups and environments remain.
	s.UI.Changes(slices.DeleteFunc(slices.Clone(locked.Changes), func(c lock.Change) bool { return slices.Contains(synced.Changes, c) }))
	return locked, nil
}

// idle returns a result if the last sync did what o asks, from inputs that have not changed.
func (o Options) idle(root string) *Result {
	if o.Locking.Forced() || len(o.Test) > 0 || o.Repair || o.NoCache || o.InstallDepexts || o.Push || o.Adopt {
		return nil
	}
	last, err := stamp.Read(root)
	if err != nil {
		return nil
	}
	flags := o.flags()
	sameChoice := flags == last.Choice.Flags || flags == "" && o.KeepChoice
	if !sameChoice || last.Choice.Frozen && !o.Locking.Frozen || !last.Fresh() || toolbox.Relink(root, os.Environ()) != nil {
		return nil
	}
	// A command that only uses the project does not rebuild it for a variable of its own.
	if !o.KeepChoice && caching.HostChanged(root) {
		return nil
	}
	result := newResult(last.Packages)
	result.Idle = true
	return result
}
