// Package syncing makes a project's _opam equal to its lock: it picks the packages
// for this host and the chosen groups, has them and the tools installed, and records
// the result for activation.
package syncing

import (
	"context"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/internal/cli/config"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/store/stamp"
	"github.com/opamx/opamx/internal/workflow/activation"
	"github.com/opamx/opamx/internal/workflow/caching"
	"github.com/opamx/opamx/internal/workflow/install"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/project"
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
	// ToolsOnly installs the tools, and nothing else.
	ToolsOnly bool
	// Commit, if set, is called with the switch locked once the new state stands.
	Commit func() error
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
	r.Built, r.Restored = append(r.Built, b.Built...), append(r.Restored, b.Restored...)
	r.Probed, r.Plan = append(r.Probed, b.Probed...), append(r.Plan, b.Plan...)
	r.Mended, r.Messages = append(r.Mended, b.Mended...), append(r.Messages, b.Messages...)
}

// Project locks the project at root if needed, then reconciles _opam. It returns at
// once, silently, when nothing has changed since the last sync.
func Project(ctx context.Context, s *session.Session, root string, o Options) (*Result, error) {
	if last, err := stamp.Read(root); err == nil && o.isMetBy(last) {
		result := newResult(last.Packages)
		result.Idle = true
		return result, nil
	}
	// Asked only now, and before anything is written: see cmd/opamx's interruption.
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	inputs, err := stamp.Take(root, []string{project.FileName, lock.FileName}, nil)
	if err != nil {
		return nil, err
	}
	p, err := project.Load(root)
	if err != nil {
		return nil, err
	}
	y, err := begin(ctx, s, p, o)
	if err != nil {
		return nil, err
	}
	y.inputs.Add(inputs)
	locked, err := locking.Ensure(ctx, s, p, o.Locking)
	if err != nil {
		return nil, err
	}
	if locked.Changed {
		if err := y.watch([]string{lock.FileName}, nil); err != nil {
			return nil, err
		}
	}
	return y.run(ctx, locked.Lock)
}

// WithLock reconciles _opam with a lock that need not be on disk yet.
func WithLock(ctx context.Context, s *session.Session, p *project.Project, l *lock.Lock, o Options) (*Result, error) {
	y, err := begin(ctx, s, p, o)
	if err != nil {
		return nil, err
	}
	if err := y.watch([]string{lock.FileName}, nil); err != nil {
		return nil, err
	}
	return y.run(ctx, l)
}

// Relock solves as o.Locking asks and syncs; it saves the lock only if that succeeds.
func Relock(ctx context.Context, s *session.Session, p *project.Project, o Options) (*locking.Result, error) {
	o.Locking.NoWrite = true
	locked, err := locking.Ensure(ctx, s, p, o.Locking)
	if err != nil {
		return nil, err
	}
	if locked.Changed {
		o.Commit = func() error { return locked.Lock.Write(filepath.Join(p.Root, lock.FileName)) }
	}
	synced, err := WithLock(ctx, s, p, locked.Lock, o)
	if err != nil {
		return nil, err
	}
	// The sync has listed what it changed; other platforms, groups and environments remain.
	s.UI.Changes(slices.DeleteFunc(slices.Clone(locked.Changes), func(c lock.Change) bool { return slices.Contains(synced.Changes, c) }))
	return locked, nil
}

// isMetBy reports whether the last sync did what o asks, from inputs that have not changed.
func (o Options) isMetBy(last *stamp.Stamp) bool {
	if o.Locking.Forced() || len(o.Test) > 0 || o.Repair || o.NoCache || o.InstallDepexts || o.Push {
		return false
	}
	flags := o.flags()
	same := flags == last.Choice.Flags || flags == "" && o.KeepChoice
	return same && (o.Locking.Frozen || !last.Choice.Frozen) && last.Fresh()
}

// syncer is one sync under way.
type syncer struct {
	*session.Session
	Options
	project *project.Project
	choice  stamp.Choice
	inputs  stamp.Inputs
}

// begin checks what can be checked before solving, and undoes an interrupted sync.
func begin(ctx context.Context, s *session.Session, p *project.Project, o Options) (*syncer, error) {
	warning, err := activation.CheckPath(p.Root)
	if err != nil {
		return nil, err
	}
	if warning != "" {
		s.UI.Warnf("%s", warning)
	}
	if o.KeepChoice && o.flags() == "" {
		o.Selection = LastSelection(p)
	}
	y := &syncer{Session: s, Options: o, project: p}
	if y.choice, err = o.Choose(p.Manifest); err != nil {
		return nil, err
	}
	y.choice.Frozen = o.Locking.Frozen
	if !s.DryRun {
		if err := install.Recover(ctx, p.Root); err != nil {
			return nil, err
		}
	}
	return y, y.watch(p.Watched, nil)
}

func (y *syncer) watch(files, trees []string) error {
	inputs, err := stamp.Take(y.project.Root, files, trees)
	y.inputs.Add(inputs)
	return err
}

func (y *syncer) run(ctx context.Context, l *lock.Lock) (*Result, error) {
	target, err := Select(ctx, y.project, l, y.choice)
	if err != nil {
		return nil, err
	}
	if err := y.watch(nil, target.folders(y.project.Root)); err != nil {
		return nil, err
	}
	own := *y.Session
	if y.ToolsOnly {
		target.Packages, own.UI = nil, ui.Discard()
	}
	result := newResult(len(target.Packages))
	job := install.Job{
		Dir: y.project.Root, Base: y.project.Root, Packages: target.Packages, Variables: target.Variables,
		Mirrors: Mirrors(y.project, l), Test: y.Test,
		Repair: y.Repair, NoCache: y.NoCache, InstallDepexts: y.InstallDepexts, Push: y.Push, Yes: y.Yes,
		NoProject: y.ToolsOnly,
	}
	if !y.NoCache {
		if job.Pull, err = caching.Pull(y.Session); err != nil {
			return nil, err
		}
	}
	tools := newToolbox(y.project.Root, target.Tools)
	release, err := y.installTools(ctx, tools, job, result)
	if err != nil {
		return nil, err
	}
	defer release()
	job.BeforeChange = func() error { return stamp.Invalidate(y.project.Root) }
	job.Commit = func(built *builder.Result) error { return y.commit(built, tools, result.Packages) }
	built, err := install.Run(ctx, &own, job)
	if err != nil {
		return nil, err
	}
	result.add(built)
	result.Changes = append(append(result.Changes, built.Changes...), tools.changes...)
	y.UI.Changes(tools.changes)
	return result, nil
}

// commit publishes the finished switch: the tools' programs, the environment, and
// last the stamp that vouches for them.
func (y *syncer) commit(built *builder.Result, tools *toolbox, packages int) error {
	root, watched := y.project.Root, append(slices.Clone(built.Watched), tools.watched...)
	if y.Commit != nil {
		if err := y.Commit(); err != nil {
			return err
		}
		watched = append(watched, project.FileName, lock.FileName)
	}
	bin, err := tools.publish()
	if err != nil {
		return err
	}
	if err := activation.Write(root, activation.Spec{SetEnv: built.SetEnv, ToolsBin: bin, Env: y.project.Manifest.Env}); err != nil {
		return err
	}
	if err := y.watch(watched, nil); err != nil {
		return err
	}
	return stamp.Write(root, y.inputs, y.choice, packages)
}

// Mirrors returns a project's archive mirrors, then those of its lock's repositories.
func Mirrors(p *project.Project, l *lock.Lock) []string {
	mirrors := slices.Clone(p.Manifest.ArchiveMirrors)
	for _, r := range l.Repositories {
		mirrors = append(mirrors, r.ArchiveMirrors...)
	}
	for i, mirror := range mirrors {
		mirrors[i] = config.Locate(p.Root, mirror)
	}
	return mirrors
}
