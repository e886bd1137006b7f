package builder

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/internal/build/dirwatch"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/opam"
)

// removal is what running an installed package's remove commands and hooks takes.
type removal struct {
	definition *opam.Package
	// needsSource is set if the commands run in the package's source.
	needsSource bool
}

// prepareRemovals finds the packages that may leave and have remove commands or hooks, and
// downloads what those need.
func (t *target) prepareRemovals(ctx context.Context) error {
	t.removals = map[string]*removal{}
	if t.moved {
		return nil // the installed programs would act on the switch at the old path
	}
	for _, record := range t.old.Packages {
		n := t.byName[record.Name]
		if n != nil && n.action == "" || t.damaged[record.Name] {
			continue
		}
		p, err := record.Locked()
		if err != nil {
			continue
		}
		hasCommands := len(commands(p.Remove, t.scope(t.old.Package).Env(record))) > 0
		if !hasCommands && !t.hooked("remove") {
			continue
		}
		r := &removal{definition: p.Package, needsSource: hasCommands && !p.HasFlag("light-uninstall")}
		if r.needsSource {
			_, err = t.fetch(ctx, p.Package)
		}
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case err != nil:
			t.say.warn("the remove commands of %s are skipped: %v", p.ID(), err)
		default:
			t.removals[record.Name] = r
		}
	}
	return nil
}

// removeLeaving takes out the packages that do not stay, users before their dependencies.
func (tx *Transaction) removeLeaving(ctx context.Context, t *target, s *site) error {
	for _, record := range slices.Backward(s.inDependencyOrder()) {
		n := t.byName[record.Name]
		if n != nil && n.mayStay() {
			continue
		}
		if r := t.removals[record.Name]; r != nil {
			if err := tx.guard(ctx, s); err != nil {
				return err
			}
			run := func() error { return tx.runRemove(ctx, t, s, record, r) }
			if err := s.track(run, func(c dirwatch.Change) error { return s.afterRemove(record, c) }); err != nil {
				return err
			}
		}
		if err := errors.Join(ctx.Err(), s.takeOut(record)); err != nil {
			return err
		}
	}
	return nil
}

// mayStay reports whether what is installed of n stays, or might once a dependency has been
// built in the switch itself.
func (n *node) mayStay() bool {
	return n.stays || n.build == nil && (n.action == "" || n.action == Recheck)
}

// runRemove runs a package's remove commands. One that fails is a warning.
func (tx *Transaction) runRemove(ctx context.Context, t *target, s *site, installed *switchdir.Package, r *removal) error {
	runner, err := tx.plan.startRunner(ctx)
	if err != nil {
		return err
	}
	folder, err := runner.pool.Acquire(ctx, "remove-"+installed.ID(), "", nil)
	if err != nil {
		return err
	}
	record := *installed
	j := &job{settings: t.settings, runner: runner, target: t, site: s, definition: r.definition, record: &record, folder: folder}
	scope := j.scope(t.old.Package)
	j.enter(scope, installedSetenv(t.old, scope))
	err = j.remove(ctx, r)
	if failure, ok := errors.AsType[*BuildError](err); ok {
		t.say.warn("while removing %s, %s", record.ID(), failure.cause())
	} else if err != nil && ctx.Err() == nil {
		t.say.warn("the remove commands of %s are skipped: %v", record.ID(), err)
	}
	return j.finish(ctx, ctx.Err())
}

func (j *job) remove(ctx context.Context, r *removal) (err error) {
	src := &source{}
	if r.needsSource {
		if src, err = j.fetch(ctx, r.definition); err != nil {
			return err
		}
	}
	if err := j.unpack(ctx, src); err != nil {
		return err
	}
	if r.needsSource {
		if err := j.adapt(ctx); err != nil {
			return err
		}
	}
	return j.after(ctx, "remove", j.phase(ctx, "remove", commands(r.definition.Remove, j.env)), nil)
}

// installedSetenv returns the environment updates of a switch's packages.
func installedSetenv(installed *switchdir.Switch, scope switchdir.Scope) (updates []opam.EnvUpdate) {
	for _, record := range slices.Backward(installed.Packages) {
		if p, err := record.Locked(); err == nil {
			updates = append(updates, expand(p.SetEnv, scope.Env(record))...)
		}
	}
	return updates
}

// afterRemove judges one change that a package's remove commands made. They may edit
// another package's file, as to undo their own edit, but not delete it.
func (s *site) afterRemove(record *switchdir.Package, c dirwatch.Change) error {
	owner := s.files.owners[c.Path]
	switch {
	case owner == record || c.Kind == dirwatch.Added:
		return nil
	case c.Folder && (len(s.files.folders[c.Path]) > 0 || slices.Contains(switchdir.Folders(), c.Path)):
		return s.journal.Mkdir(s.inJournal(c.Path)) // it goes again with its last package
	case owner == nil:
		return nil
	}
	file := recorded(owner, c.Path)
	if c.Kind == dirwatch.Written && file.Mode.IsRegular() {
		return s.accept(owner, file)
	}
	s.say.detail("removing %s deleted %s, which is put back for %s", record.ID(), filepath.Join(switchdir.Name, c.Path), owner.ID())
	if err := s.journal.Reinstate(s.inJournal(c.Path)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
