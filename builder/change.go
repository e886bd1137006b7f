package builder

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/par"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/internal/store/toolbox"
)

// change makes one switch hold its target's packages.
func (tx *Transaction) change(ctx context.Context, t *target, s *site) error {
	if !t.isOutdated() {
		return s.state().LinkOuter()
	}
	if t.Repair {
		// Before a damaged record is deleted.
		if err := s.files.readAll(true); err != nil {
			return err
		}
	}
	if err := s.remove(slices.Concat(t.pathsToDelete, switchdir.OpamCaches())); err != nil {
		return err
	}
	if err := s.layOut(); err != nil {
		return err
	}
	if err := tx.removeLeaving(ctx, t, s); err != nil {
		return err
	}
	if err := tx.restoreArriving(ctx, t, s); err != nil {
		return err
	}
	if slices.ContainsFunc(t.nodes, func(n *node) bool { return n.inPlace }) {
		if err := tx.buildInPlace(ctx, t, s); err != nil {
			return err
		}
	}
	for _, n := range t.nodes {
		if record := s.record(n.Name); n.stays && (t.Repair || n.isRedefined(record)) {
			if err := s.rewrite(n, record); err != nil {
				return err
			}
		}
	}
	return s.writeDocuments(t.documents(s.state()))
}

// documents returns the files that describe t's switch in the given state.
func (t *target) documents(state *switchdir.Switch) []switchdir.Document {
	described := *state
	keepsTools := t.Tools == nil && fsutil.Exists(toolbox.Bin(t.dir))
	described.HasTools = t.tool == "" && (len(t.Tools) > 0 || keepsTools)
	return described.Documents(switchdir.OpamRoot(t.Environ))
}

// isOutdated reports whether anything in the switch must change, be it only its bookkeeping.
func (t *target) isOutdated() bool {
	if len(t.steps)+len(t.pathsToDelete) > 0 || t.Repair || t.prefix != t.old.Prefix {
		return true
	}
	state := &switchdir.Switch{Dir: t.dir, Prefix: t.prefix, Variables: switchdir.Variables(t.globals)}
	if target, _ := os.Readlink(t.prefix); state.InnerLink() != "" && target != "." {
		return true
	}
	for _, n := range slices.SortedFunc(slices.Values(t.nodes), byName) {
		if !n.stays || n.isRedefined(n.old) {
			return true
		}
		state.Packages = append(state.Packages, n.old)
	}
	return slices.ContainsFunc(t.documents(state), func(d switchdir.Document) bool {
		data, err := os.ReadFile(filepath.Join(switchdir.Path(t.dir), d.Path))
		return err != nil || !bytes.Equal(data, d.Data)
	})
}

// isRedefined reports whether the lock says something new of a package that stays.
func (n *node) isRedefined(installed *switchdir.Package) bool {
	record := *installed
	return !bytes.Equal(installed.Summary(), n.describe(&record).Summary())
}

// rewrite brings the record of a package that stays up to date with the lock.
func (s *site) rewrite(n *node, record *switchdir.Package) error {
	if _, err := record.Files(); err != nil {
		return damagedRecord(err)
	}
	if err := s.remove(record.Places()); err != nil {
		return err
	}
	return s.write(n.describe(record))
}

// restoreArriving puts in the builds that are new to the switch, in any order.
func (tx *Transaction) restoreArriving(ctx context.Context, t *target, s *site) error {
	arriving := slices.DeleteFunc(slices.Clone(t.nodes), func(n *node) bool { return n.stays || n.inPlace })
	if slices.ContainsFunc(arriving, func(n *node) bool { return n.build.entry == nil }) {
		if _, err := tx.plan.startRunner(ctx); err != nil {
			return err
		}
	}
	err := par.Each(ctx, t.Jobs, len(arriving), func(ctx context.Context, i int) error {
		return tx.restore(ctx, t, s, arriving[i])
	})
	if err != nil {
		return err
	}
	for _, n := range arriving {
		if err := s.applyAdditions(s.record(n.Name)); err != nil {
			return err
		}
	}
	return nil
}

func (tx *Transaction) restore(ctx context.Context, t *target, s *site, n *node) error {
	entry, err := tx.plan.builds.entryFor(ctx, n.build, s.prefix, tx.plan.runner.privateCache)
	if err != nil {
		return err
	}
	entry.Twin = tx.twin(t, s, n)
	_, err = s.restore(ctx, n, n.build, entry)
	return err
}

// twin returns a copy of n's build in a switch that is done, or nil. Nothing is ever compiled in a
// tool's switch, so the project's compiler and build systems serve it as they are,
// with the project's prefix inside.
func (tx *Transaction) twin(t *target, s *site, n *node) *buildcache.Twin {
	for i, other := range tx.sites[:slices.Index(tx.sites, s)] {
		record := other.record(n.Name)
		if record == nil || record.ContentID != n.build.contentID || record.Bound != "" || record.Borrowed {
			continue
		}
		files, err := record.Files()
		if err != nil {
			continue
		}
		isProject := i == 0
		twin := &buildcache.Twin{Dir: switchdir.Path(other.dir), Files: make(map[string]switchdir.File, len(files)), Whole: isProject && t.onlyBuilds(n)}
		for _, f := range files {
			twin.Files[f.Path] = f
		}
		return twin
	}
	return nil
}

// onlyBuilds reports whether n is the compiler or a build system.
func (t *target) onlyBuilds(n *node) bool {
	return t.isCompiler(n) || n.Name == "dune" || n.Name == "ocamlbuild"
}

// buildInPlace compiles, in the switch itself, the packages whose builds cannot move there. If one
// comes out with other OCaml interfaces than in the workshop, those above it are built there too.
func (tx *Transaction) buildInPlace(ctx context.Context, t *target, s *site) error {
	r, err := tx.plan.startRunner(ctx)
	if err != nil {
		return err
	}
	if err := tx.guard(ctx, s); err != nil {
		return err
	}
	tasks := make([]par.Task, len(t.nodes))
	for i, n := range t.nodes {
		tasks[i] = par.Task{After: indexes(n.before), Priority: n.priority(), Run: func(ctx context.Context, worker int) error {
			key := t.key(n, depHash)
			record := s.record(n.Name)
			if record != nil && (n.matches(key, record.Key) || !n.inPlace && n.hashFor(key, record.ContentID) == n.depHash) {
				n.stays = n.stays || n.inPlace
			} else if err := tx.replaceInPlace(ctx, r, t, s, n, key, worker); err != nil {
				return err
			}
			n.depHash = n.hashFor(key, s.record(n.Name).ContentID)
			return nil
		}}
	}
	return par.Run(ctx, t.Jobs, tasks)
}

func (tx *Transaction) replaceInPlace(ctx context.Context, r *runner, t *target, s *site, n *node, key buildcache.Key, worker int) (err error) {
	p := tx.plan
	if record := s.record(n.Name); record != nil {
		s.tree.Lock()
		err := s.takeOut(record)
		s.tree.Unlock()
		if err != nil {
			return err
		}
	}
	bound := "a dependency of it was built for this project only"
	if n.inPlace && n.build != nil {
		bound = n.build.bound
	}
	n.stays = false
	if n.build = p.builds.find(ctx, n, key, t.prefix); n.build != nil {
		n.did = Restore
		if err := tx.restore(ctx, t, s, n); err != nil {
			return err
		}
		s.tree.Lock()
		defer s.tree.Unlock()
		return s.applyAdditions(s.record(n.Name))
	}

	j, err := r.newJob(ctx, t, n, key, s, worker, false)
	if err != nil {
		return err
	}
	defer func() { err = j.finish(ctx, err) }()
	why := p.why(n, key)
	if !t.buildsInPlace() {
		j.bound, why = bound, bound
		p.say.notice("%s cannot move between projects, so it is built in %s itself: %s", n.ID(), switchdir.Name, bound)
	}
	if n.build, err = j.build(ctx, p.builds, why); err != nil {
		return err
	}
	n.did = n.actionFor(n.build)
	p.finished(n)
	return nil
}
