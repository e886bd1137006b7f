package builder

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/build/builddir"
	"github.com/opamx/opamx/internal/build/procgroup"
	"github.com/opamx/opamx/internal/store/switchdir"
)

// transact carries out the plan. session tells whether it installs or removes a package.
func (s *syncer) transact(ctx context.Context, session bool) (err error) {
	if s.pool, err = builddir.Open(s.CacheDir, s.Base); err != nil {
		return err
	}
	if slices.ContainsFunc(s.nodes, func(n *node) bool { return n.mayBuild() && len(n.Build)+len(n.Install) > 0 }) {
		if _, _, err := s.confinement(); err != nil {
			return err
		}
	}
	if err := s.download(ctx); err != nil {
		return err
	}
	removals, err := s.removals(ctx)
	if err != nil {
		return err
	}

	work, stop := context.WithCancel(ctx)
	defer func() {
		stop()
		s.stopCommands()
		if s.background.Wait(); s.staging != nil {
			s.staging.Discard()
		}
	}()
	if err := s.equip(work); err != nil {
		return err
	}
	if session {
		if err := s.sessionHook(work, "pre-session", true, nil); err != nil {
			return err
		}
	}
	if err = s.journalled(work, removals); err == nil && s.debug == nil {
		s.offerMisc()
	}
	if session && ctx.Err() == nil {
		if err := s.sessionHook(work, "post-session", err == nil, outcomeVariables(err == nil)); err != nil {
			s.warn("%v", err)
		}
	}
	return err
}

// equip sets up what running commands takes.
func (s *syncer) equip(ctx context.Context) (err error) {
	s.groups = make([]*procgroup.Group, min(s.Jobs, 2*len(s.nodes)+1))
	if s.staging, err = s.pool.Acquire(ctx, ".staging", "", nil); err != nil {
		return err
	}
	s.unpackAhead(ctx, s.staging.Dir)
	return s.shieldOpam()
}

// journalled makes all changes to the switch, and undoes them if one fails.
func (s *syncer) journalled(ctx context.Context, removals []removal) (err error) {
	if s.BeforeChange != nil {
		if err := s.BeforeChange(); err != nil {
			return err
		}
	}
	if s.journal, err = switchdir.Site(s.Dir).Begin(); err != nil {
		return fmt.Errorf("cannot change %s: %w", switchdir.Path(s.Dir), err)
	}
	s.protect = sync.OnceValue(func() error { return s.journal.Protect(ctx) })
	err = s.change(ctx, removals)
	if s.stopCommands(); s.watcher != nil {
		s.watcher.Close()
	}
	if err == nil && s.debug != nil {
		err = s.debug()
	} else if err = cmp.Or(err, ctx.Err()); err == nil {
		if err = s.journal.Commit(); err == nil {
			return nil
		}
	}
	if undoErr := s.journal.Undo(); undoErr != nil {
		return errors.Join(err, fault.New(fault.Other, "cannot put the old state back: %w", undoErr).WithHint("the next command will try again"))
	}
	return err
}

func (s *syncer) change(ctx context.Context, removals []removal) error {
	s.files = ownership{owners: map[string]*switchdir.Package{}, folders: map[string]map[*switchdir.Package]bool{}}
	for _, record := range s.old.Packages {
		files, err := record.Files()
		if err != nil && !s.Repair {
			return fault.New(fault.Other, "%w", err).WithHint("run `opamx sync --repair`")
		}
		s.files.add(record, files)
	}
	if err := s.remove(slices.Concat(s.litter, switchdir.OpamCaches())); err != nil {
		return err
	}
	if err := s.layOut(); err != nil {
		return err
	}
	if err := s.removeAll(ctx, removals); err != nil {
		return err
	}
	for _, n := range s.nodes {
		if n.current != nil && (s.Repair || n.redefined()) {
			if err := cmp.Or(s.remove(n.current.Places()), s.write(n.describe(n.current))); err != nil {
				return err
			}
		}
	}
	if slices.ContainsFunc(s.nodes, func(n *node) bool { return n.action == Build && len(n.Install) > 0 }) {
		var early sync.WaitGroup
		defer early.Wait()
		early.Go(func() { _ = s.protect() }) // while that package compiles; its installation gets the error
	}
	if err := s.settleAll(ctx); err != nil {
		return err
	}
	for _, document := range s.documents() {
		if err := s.journal.WriteFile(document.Path, document.Data); err != nil {
			return err
		}
	}
	return nil
}

// layOut makes the folders of an empty switch, and the link that pads the prefix.
func (s *syncer) layOut() error {
	if !s.linked() {
		if err := s.remove(switchdir.Links(s.Dir)); err != nil {
			return err
		}
		if s.prefix != switchdir.Path(s.Dir) {
			if err := cmp.Or(s.journal.Remove(filepath.Base(s.prefix)), os.Symlink(".", s.prefix)); err != nil {
				return err
			}
		}
	}
	for _, folder := range switchdir.Folders() {
		if err := s.journal.Mkdir(folder); err != nil {
			return err
		}
	}
	// The stand-in for opam reads this during builds.
	header := (&switchdir.Switch{Prefix: s.prefix, Variables: switchdir.Variables(s.globals)}).Header()
	return s.journal.WriteFile(header.Path, header.Data)
}

// linked reports whether the prefix, and no other padded path, leads to the switch.
func (s *syncer) linked() bool {
	links := switchdir.Links(s.Dir)
	if s.prefix == switchdir.Path(s.Dir) {
		return len(links) == 0 && fsutil.Exists(s.prefix)
	}
	target, _ := os.Readlink(s.prefix)
	return target == "." && len(links) == 1
}

// redefined reports whether the lock says something new of a package that stays.
func (n *node) redefined() bool {
	record := *n.current
	return !bytes.Equal(n.current.Summary(), n.describe(&record).Summary())
}

func (s *syncer) documents() []switchdir.Document {
	return s.state().Documents(switchdir.OpamRoot(s.Environ))
}

// described reports whether the bookkeeping is up to date, given that all packages stay.
func (s *syncer) described() bool {
	return s.linked() && !slices.ContainsFunc(s.nodes, (*node).redefined) && !slices.ContainsFunc(s.documents(), func(d switchdir.Document) bool {
		data, err := os.ReadFile(filepath.Join(s.prefix, d.Path))
		return err != nil || !bytes.Equal(data, d.Data)
	})
}
