package editing

import (
	"context"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/dirname"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/workflow/adopt"
	"github.com/opamx/opamx/internal/workflow/locking"
)

// previousVersions returns the first of these that the folder has and that can be read:
// locked opam files, a dune.lock, or a switch that opam made. It returns nil if there is none.
func (d *draft) previousVersions() *adopt.State {
	readers := []func() (*adopt.State, error){
		func() (*adopt.State, error) { return adopt.ReadLocked(d.lockedOpamFiles()) },
		func() (*adopt.State, error) { return adopt.ReadDuneLock(filepath.Join(d.root, adopt.DuneLockName)) },
		func() (*adopt.State, error) { return adopt.ReadSwitch(filepath.Join(d.root, dirname.Switch)) },
	}
	for _, read := range readers {
		state, err := read()
		if err != nil {
			d.UI.Warnf("%s\n  its versions are not kept", strings.TrimPrefix(err.Error(), d.root+"/"))
			continue
		}
		if state != nil && len(state.Versions) > 0 {
			state.Origin = strings.TrimPrefix(state.Origin, d.root+"/")
			return state
		}
	}
	return nil
}

// lockedOpamFiles returns the paths that the members' locked files would have, then any others.
func (d *draft) lockedOpamFiles() []string {
	var names []string
	for _, m := range d.project.Members {
		names = append(names, m.File+".locked")
	}
	var paths []string
	for _, name := range append(names, d.glob("*.opam.locked")...) {
		if path := filepath.Join(d.root, name); !slices.Contains(paths, path) {
			paths = append(paths, path)
		}
	}
	return paths
}

// keepVersions starts the project from state and locks it. If that has no solution, it
// tries without state's compiler, its pins, or both. If the project still cannot be locked,
// only the manifest is written. Repositories that cannot be read are an error, since the
// same command may work later.
func (d *draft) keepVersions(ctx context.Context, state *adopt.State, takeCompiler bool) error {
	if _, err := locking.Repositories(ctx, d.Session, d.project, false); err != nil {
		hint := "`opamx init --fresh` starts without the old versions"
		if own := fault.HintOf(err); own != "" {
			hint = own + "\n      " + hint
		}
		return fault.New(fault.CodeOf(err), "%w", err).WithHint("%s", hint)
	}
	d.dropMissingPins(state)
	_, hasCompiler := compilerIn(state.Versions)
	whole := adoption{compiler: takeCompiler && hasCompiler, pins: len(state.Pins) > 0}
	if !state.FromLock && len(d.project.Members) > 0 {
		whole.table.Group = "dev" // what was installed beside a package's own dependencies
	}
	var firstFailure error
	for _, take := range whole.fallbacks() {
		err := d.attempt(func() error { return d.lockWithState(ctx, state, take) })
		if err == nil && firstFailure != nil {
			d.UI.Warnf("could not keep %s of %s: %v", whole.minus(take), state.Origin, firstFailure)
		}
		if err == nil || ctx.Err() != nil {
			return err
		}
		if firstFailure == nil {
			firstFailure = err
		}
		if code := fault.CodeOf(err); code != fault.NoSolution && code != fault.Usage {
			break // a pin that cannot be fetched now is still wanted
		}
	}
	d.UI.Warnf("the versions of %s are not locked: %v", state.Origin, firstFailure)
	if state.FromLock {
		file := state.Origin
		if !fsutil.Exists(filepath.Join(d.root, file)) {
			file = "FILE" // there are several
		}
		d.UI.Notef("once `opamx lock` works, `opamx import %s` takes those versions", file)
	}
	if err := d.attempt(func() error { return d.writeState(ctx, state, whole) }); err != nil {
		d.UI.Warnf("nothing of %s is kept: %v", state.Origin, err)
	}
	return d.setPlatforms(candidatePlatforms(ctx))
}

func (d *draft) lockWithState(ctx context.Context, state *adopt.State, take adoption) error {
	if err := d.writeState(ctx, state, take); err != nil {
		return err
	}
	if err := d.makeSolvable(ctx, state.Versions); err != nil {
		return err
	}
	if err := d.solve(ctx, locking.Options{Seed: state.Versions}); err != nil {
		return err
	}
	d.reportKept(state)
	return nil
}

// dropMissingPins forgets the pins to folders that only the lock's author has.
func (d *draft) dropMissingPins(state *adopt.State) {
	_, pinned := askedFor(d.project)
	for _, name := range slices.Sorted(maps.Keys(state.Pins)) {
		if source := state.Pins[name]; source != nil && !pinned[name] && d.isMissingPath(source.URL) {
			d.UI.Warnf("%s pins `%s` to %s, which does not exist; the pin is not kept", state.Origin, name, source.URL)
			delete(state.Pins, name)
		}
	}
}

// fallbacks returns a, and then a with less and less of its compiler and pins.
func (a adoption) fallbacks() []adoption {
	all := []adoption{a}
	for _, less := range []adoption{{false, a.pins, a.table}, {a.compiler, false, a.table}, {false, false, a.table}} {
		if !slices.Contains(all, less) {
			all = append(all, less)
		}
	}
	return all
}

// minus names what a takes and less does not.
func (a adoption) minus(less adoption) string {
	switch {
	case a.pins == less.pins:
		return "the compiler"
	case a.compiler == less.compiler:
		return "the pins"
	}
	return "the compiler and the pins"
}
