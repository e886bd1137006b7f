// Package locking turns a project into its lock. It decides whether the lock is
// stale and, if so, gathers repositories and pins, runs the resolver for the project,
// each environment and each tool, and records the answers.
package locking

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// Options say when to solve and what to prefer.
type Options struct {
	// Upgrade names packages to move to their newest versions; UpgradeAll frees all.
	Upgrade    []string
	UpgradeAll bool
	// Lowest takes the oldest direct dependencies. AsOf reads git repositories as they
	// were then. Both ignore the previous lock.
	Lowest bool
	AsOf   time.Time
	// Locked makes a stale lock an error; Frozen uses the lock without looking.
	Locked, Frozen bool
	// Needed are the groups that the command has asked for.
	Needed NeededGroups
	// NoWrite leaves saving the lock to the caller.
	NoWrite bool
	// Seed holds versions to prefer over those of the previous lock.
	Seed map[string]opam.Version
	// Previous, if set, is used in place of the lock on disk.
	Previous *lock.Lock
	// CUDF names a file to write the project's problem to.
	CUDF string
}

func (o Options) ignoresPrevious() bool { return o.UpgradeAll || o.Lowest || !o.AsOf.IsZero() }

// Forced reports whether the options ask for a solve even when the lock is current.
func (o Options) Forced() bool {
	return o.ignoresPrevious() || len(o.Upgrade) > 0 || len(o.Seed) > 0 || o.CUDF != ""
}

// Result is a project's current lock.
type Result struct {
	Lock *lock.Lock `json:"-"`
	// Changed is true if the lock differs from the file that was there.
	Changed bool          `json:"changed"`
	Changes []lock.Change `json:"changes"`
}

// Ensure returns the project's lock, solving only if it is missing or stale, or if
// the options ask for it.
func Ensure(ctx context.Context, s *session.Session, p *project.Project, o Options) (*Result, error) {
	path := filepath.Join(p.Root, lock.FileName)
	current, previous, err := readPrevious(path, o)
	if err != nil {
		return nil, err
	}
	if o.Frozen {
		return currentResult(current, o)
	}
	for _, warning := range p.Warnings {
		s.UI.Warnf("%s", warning)
	}
	for _, note := range p.Notes {
		s.UI.Notef("%s", note)
	}
	l, err := newLocker(ctx, s, p, o, previous)
	if err != nil {
		return nil, err
	}
	if current != nil && !o.Forced() {
		reasons := l.stale(current)
		tryGroups := !o.Locked && o.Needed.check(current) != nil
		switch {
		case len(reasons) == 0 && !tryGroups:
			l.warnOfOtherFormatter(current)
			l.noteLeftOutDefaults(current)
			return currentResult(current, o)
		case o.Locked:
			return nil, staleError(reasons)
		case len(reasons) > 0 && !o.NoWrite: // a caller that saves the lock itself has just changed the manifest
			s.UI.Statusf("Locking again: %s", summary(reasons))
		}
	}
	start := time.Now()
	next, err := l.solveAll(ctx)
	if err != nil {
		return nil, err
	}
	l.warnOfOtherFormatter(next)
	result := &Result{Lock: next, Changed: true}
	var before *lock.Lock
	if len(previous) > 0 {
		before = previous[0]
	}
	result.Changes = changes(before, next)
	if current != nil {
		result.Changed = !slices.Equal(current.Bytes(), next.Bytes())
	}
	s.UI.Statusf("Resolved %s in %s", ui.Count(len((&lock.Lock{Solution: next.Solution}).All()), "package"), ui.Elapsed(time.Since(start)))
	if result.Changed && !o.NoWrite && !s.DryRun {
		return result, saveUnlessOvertaken(ctx, s, p.Root, current, next)
	}
	return result, nil
}

// currentResult returns a lock unchanged, if it has the groups that the command needs.
func currentResult(current *lock.Lock, o Options) (*Result, error) {
	if err := o.Needed.check(current); err != nil {
		return nil, err
	}
	return &Result{Lock: current, Changes: []lock.Change{}}, nil
}

// Stale returns the project's lock and the reasons, if any, why it is out of date.
// It reads no repository. A missing lock is an error.
func Stale(ctx context.Context, s *session.Session, p *project.Project) (*lock.Lock, []string, error) {
	current, previous, err := readPrevious(filepath.Join(p.Root, lock.FileName), Options{Locked: true})
	if err != nil {
		return nil, nil, err
	}
	l, err := newLocker(ctx, s, p, Options{}, previous)
	if err != nil {
		return nil, nil, err
	}
	return current, l.stale(current), nil
}

// readPrevious returns the lock on disk, if there is a whole one, and the locks whose
// versions to keep: that one, or the two sides of an unfinished merge.
func readPrevious(path string, o Options) (current *lock.Lock, previous []*lock.Lock, err error) {
	current = o.Previous
	if current == nil {
		current, err = lock.Read(path)
	}
	merge, conflicted := errors.AsType[*lock.MergeError](err)
	required := o.Locked || o.Frozen
	switch {
	case err == nil:
		return current, []*lock.Lock{current}, nil
	case errors.Is(err, fs.ErrNotExist) && required:
		return nil, nil, fault.New(fault.Stale, "there is no %s", path).WithHint("run `opamx lock` and commit the result")
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil, nil
	case conflicted && !required:
		return nil, merge.Sides, nil
	}
	return nil, nil, err
}

func staleError(reasons []string) error {
	const most = 10
	if len(reasons) > most {
		reasons = append(reasons[:most:most], "and "+ui.Count(len(reasons)-most, "more change"))
	}
	return fault.New(fault.Stale, "%s is out of date\n  %s", lock.FileName, strings.Join(reasons, "\n  ")).
		WithHint("run `opamx lock` and commit the result")
}

func summary(reasons []string) string {
	if len(reasons) > 1 {
		return ui.Plain(reasons[0]) + ", and " + ui.Count(len(reasons)-1, "more change")
	}
	return ui.Plain(reasons[0])
}

// platformNames returns the platforms to solve for: the manifest's, or else those
// of the previous locks and this host.
func platformNames(ctx context.Context, m *project.Manifest, previous []*lock.Lock) []string {
	names := slices.Clone(m.Platforms)
	if len(names) == 0 {
		for _, l := range previous {
			names = append(names, l.Platforms...)
		}
		host := platform.Detect(ctx)
		if _, covered := host.Match(names); !covered {
			names = append(names, host.Plain().String())
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// SystemOCaml returns the sys-ocaml-* variables of the compiler that this machine has
// outside any switch, for a project that asks for it.
func SystemOCaml(ctx context.Context, m *project.Manifest) (opam.Variables, error) {
	vars := platform.SystemOCaml(ctx, envshell.Deactivate(os.Environ()))
	if vars == nil && !m.Variables["sys-ocaml-version"].Defined() {
		return nil, fault.New(fault.NoSolution, "the project asks for the system's compiler, and there is no ocamlc on PATH").
			WithHint("install OCaml, or build one with `opamx compiler use 5.3.0`")
	}
	return vars, nil
}
