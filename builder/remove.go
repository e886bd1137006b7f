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

// removal is an installed package that must make way.
type removal struct {
	record *switchdir.Package
	// definition is set if there are remove commands or hooks to run, and source is theirs.
	definition *opam.Package
	source     *source
}

// removals lists the packages that do not stay, users before their dependencies, and
// downloads what their remove commands need.
func (s *syncer) removals(ctx context.Context) ([]removal, error) {
	var list []removal
	seen := map[*switchdir.Package]bool{}
	var visit func(*switchdir.Package)
	visit = func(record *switchdir.Package) {
		if record == nil || seen[record] {
			return
		}
		seen[record] = true
		for _, id := range record.Depends {
			name, _, _ := opam.ParseID(id)
			visit(s.old.Package(name))
		}
		if n := s.byName[record.Name]; n == nil || n.current == nil {
			list = append(list, removal{record: record})
		}
	}
	for _, record := range s.old.Packages {
		visit(record)
	}
	slices.Reverse(list)

	// After a move, the installed programs would act on the switch at the old path.
	for i := 0; i < len(list) && !s.moved() && s.debug == nil; i++ {
		r := &list[i]
		p, err := r.record.Locked()
		if err != nil || s.damaged[p.Name] {
			continue
		}
		needed := len(commands(p.Remove, s.scope(s.old.Package).Env(r.record))) > 0
		if !needed && !s.hooked("remove") {
			continue
		}
		if r.definition = p.Package; needed && !p.HasFlag("light-uninstall") {
			if r.source, err = s.fetch(ctx, p.Package); ctx.Err() != nil {
				return nil, ctx.Err()
			} else if err != nil {
				s.warn("the remove commands of %s are skipped: %v", p.ID(), err)
				r.definition = nil
			}
		}
	}
	return list, nil
}

// removeAll takes packages out of the switch. A remove command that fails is a warning.
func (s *syncer) removeAll(ctx context.Context, list []removal) error {
	for _, r := range list {
		if r.definition != nil {
			err := s.track(func() error { return s.runRemove(ctx, r) }, func(c dirwatch.Change) error { return s.afterRemove(r.record, c) })
			if err != nil {
				return err
			}
		}
		if err := errors.Join(ctx.Err(), s.takeOut(r.record)); err != nil {
			return err
		}
	}
	return nil
}

func (s *syncer) runRemove(ctx context.Context, r removal) error {
	folder, err := s.pool.Acquire(ctx, "remove-"+r.record.ID(), "", nil)
	if err != nil {
		return err
	}
	defer s.background.Go(folder.Discard)
	record := *r.record
	w := &workshop{s: s, definition: r.definition, record: &record, folder: folder}
	defer w.close()
	scope := s.scope(s.old.Package)
	w.enter(scope, s.oldSetenv(scope))

	if r.source == nil {
		err = new(source).unpack(ctx, w.sourceDir())
	} else if err = r.source.unpack(ctx, w.sourceDir()); err == nil {
		err = w.adapt(ctx)
	}
	if err == nil {
		err = w.after(ctx, "remove", w.phase(ctx, "remove", commands(r.definition.Remove, w.env)), nil)
	}
	if failure, ok := errors.AsType[*BuildError](err); ok {
		s.warn("while removing %s, %s", record.ID(), failure.cause())
	} else if err != nil && ctx.Err() == nil {
		s.warn("the remove commands of %s are skipped: %v", record.ID(), err)
	}
	return ctx.Err()
}

// oldSetenv returns the environment updates of the switch as it was.
func (s *syncer) oldSetenv(scope switchdir.Scope) []opam.EnvUpdate {
	if s.oldUpdates == nil {
		s.oldUpdates = []opam.EnvUpdate{}
		for _, record := range slices.Backward(s.old.Packages) {
			if p, err := record.Locked(); err == nil {
				s.oldUpdates = append(s.oldUpdates, expand(p.SetEnv, scope.Env(record))...)
			}
		}
	}
	return s.oldUpdates
}

// afterRemove judges one change that a package's remove commands made. They may edit
// another package's file, as to undo their own edit, but not delete it.
func (s *syncer) afterRemove(record *switchdir.Package, c dirwatch.Change) error {
	owner := s.files.owners[c.Path]
	switch {
	case owner == record || c.Kind == dirwatch.Added:
		return nil
	case c.Folder && (len(s.files.folders[c.Path]) > 0 || slices.Contains(switchdir.Folders(), c.Path)):
		return s.journal.Mkdir(c.Path) // it goes again with its last package
	case owner == nil:
		return nil
	}
	file := recorded(owner, c.Path)
	if c.Kind == dirwatch.Written && file.Mode.IsRegular() {
		return s.accept(owner, file)
	}
	s.detail("removing %s deleted %s, which is put back for %s", record.ID(), filepath.Join(switchdir.Name, c.Path), owner.ID())
	if err := s.journal.Reinstate(c.Path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
