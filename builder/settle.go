package builder

import (
	"context"
	"errors"
	"io/fs"
	"math"
	"path/filepath"
	"strings"

	"github.com/opamx/opamx/internal/base/par"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/switchdir"
)

// settleAll brings every package into the switch. Builds that the plan found in the cache
// are restored at once, in any order; settling, which goes by dependencies, confirms them.
func (s *syncer) settleAll(ctx context.Context) error {
	tasks := make([]par.Task, len(s.nodes))
	for i, n := range s.nodes {
		tasks[i] = par.Task{After: indexes(n.before), Priority: n.chain, Run: func(ctx context.Context, worker int) error {
			return s.settle(ctx, n, worker)
		}}
		if n.action != "" {
			s.total++
		}
		// Probes are quick, and the likeliest to fail. What has nothing to run only lets others start.
		if n.action != Build && n.action != Recheck || n.probe {
			tasks[i].Priority = math.MaxInt
		}
		if n.entry != nil {
			tasks[i].After = append(tasks[i].After, len(tasks))
			tasks = append(tasks, par.Task{Priority: math.MaxInt/2 + len(n.entry.Files), Run: func(ctx context.Context, _ int) error {
				n.mu.Lock()
				defer n.mu.Unlock()
				return s.restore(ctx, n, n.entryKey, n.entry)
			}})
		}
	}
	return par.Run(ctx, s.Jobs, tasks)
}

// settle gives n the build that its key calls for, now that its dependencies are final.
func (s *syncer) settle(ctx context.Context, n *node, worker int) error {
	key := s.key(n, func(d *node) string { return d.value })
	if n.current == nil {
		if err := s.obtain(ctx, n, key, worker); err != nil {
			return err
		}
	}
	if n.value = n.export(key, n.current.ContentID); n.expected != "" && n.expected != n.value {
		if err := s.revoke(n.users); err != nil {
			return err
		}
	}
	if n.action != "" {
		s.done.Add(1)
	}
	if n.action != "" || n.outcome != "" {
		s.Observe(Event{Kind: Finished, Package: n.ID(), Action: n.outcome, Done: s.done.Load(), Total: s.total})
	}
	return nil
}

func (s *syncer) obtain(ctx context.Context, n *node, key buildcache.Key, worker int) error {
	if n.old != nil && !n.stale && !n.old.Edits && n.old.Key.Sum() == key.Sum() {
		return s.reinstate(n)
	}
	if s.cacheable(n) && !n.probe && n.missed != key.Sum() {
		if err := s.restore(ctx, n, key, s.lookup(ctx, s.cache, key)); err != nil || n.current != nil {
			return err
		}
	}
	return s.build(ctx, n, key, worker)
}

// revoke takes out what was kept or restored on the strength of an outcome that did not come
// true: a probe saw another host, or a cached build was damaged and has been made again.
func (s *syncer) revoke(nodes []*node) error {
	for _, n := range nodes {
		if expected, err := s.revokeOne(n); err != nil {
			return err
		} else if expected {
			if err := s.revoke(n.users); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *syncer) revokeOne(n *node) (expected bool, err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	record := n.current
	expected, n.expected, n.entry, n.current, n.outcome = n.expected != "", "", nil, nil, ""
	if record != nil {
		s.tree.Lock()
		defer s.tree.Unlock()
		err = s.takeOut(record)
	}
	return expected, err
}

// restore puts a cached build of n into the switch. If entry is nil or proves unusable,
// n.current stays nil.
func (s *syncer) restore(ctx context.Context, n *node, key buildcache.Key, entry *buildcache.Entry) error {
	if entry == nil {
		return nil
	}
	record := n.describe(&switchdir.Package{Key: key, ContentID: entry.ContentID, BuildDir: s.buildDir(n)})
	if err := record.SetConfig(n.Name+".config", entry.Metadata); err != nil {
		return err
	}
	s.tree.RLock()
	defer s.tree.RUnlock()
	if err := s.reserve(record, entry.Files); err != nil {
		return err
	}
	s.journal.Step()
	if err := entry.Restore(ctx); errors.Is(err, buildcache.ErrUnusable) {
		s.files.drop(record, entry.Files)
		return nil
	} else if err != nil {
		return sourceError(n.ID(), err)
	}
	record.SetFiles(entry.Files)
	n.current, n.outcome = record, Restore
	return s.write(record)
}

// reinstate puts back what was installed of n, its key having turned out the same.
func (s *syncer) reinstate(n *node) error {
	s.tree.RLock()
	defer s.tree.RUnlock()
	files, err := n.old.Files()
	if err != nil {
		return err
	}
	if err := s.reserve(n.old, files); err != nil {
		return err
	}
	for _, f := range files {
		if f.Mode.IsDir() {
			err = s.journal.Mkdir(f.Path)
		} else {
			err = s.journal.Reinstate(f.Path)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) { // what was missing before stays so
			return err
		}
	}
	n.current = n.describe(n.old)
	return s.write(n.current)
}

// buildDir returns where n is built, unless another build of it is under way.
func (s *syncer) buildDir(n *node) string { return filepath.Join(s.pool.Dir, n.ID(), n.ID()) }

// why words the reasons for a build, now that its whole key is known.
func (s *syncer) why(n *node, key buildcache.Key) string {
	reasons := n.reasons
	if n.old != nil && !n.stale {
		reasons = key.Diff(n.old.Key)
	} else if n.old == nil && n.missed != key.Sum() && !n.tested {
		reasons = s.whyMissing(n, key, -1)
	}
	return strings.Join(reasons, "; ")
}
