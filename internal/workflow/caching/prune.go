package caching

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/build/builddir"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/source/fetch"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/buildtimes"
)

const (
	defaultAge = 30 * 24 * time.Hour
	// failedBuildAge is how long a prune by size leaves a failed build's folder and log.
	failedBuildAge = 24 * time.Hour
	// partialAge is how long a partial download may stay unchanged before it counts as abandoned.
	partialAge = time.Hour
)

// Rules say what a prune removes: whatever any of them does. With none, it removes what has
// not been used for 30 days.
type Rules struct {
	// OlderThan removes what has not been used for so long.
	OlderThan *time.Duration
	// MaxSize removes the least recently used until the rest fits.
	MaxSize *Size
	// Project, if set, is a project's folder. Only what its lock uses is kept.
	Project string
}

// Pruned is the outcome of a prune.
type Pruned struct {
	Removed Usage `json:"removed"`
	Kept    Usage `json:"kept"`
}

// Prune removes things from the cache. It is safe beside syncs, and skips what they are reading.
func Prune(ctx context.Context, s *session.Session, rules Rules) (*Pruned, error) {
	s = withWritableCache(s)
	items, err := inventory(s)
	if err != nil {
		return nil, err
	}
	slices.SortStableFunc(items, keepingOrder)
	if rules == (Rules{}) {
		rules.OlderThan = new(defaultAge)
	}
	workAge := failedBuildAge
	if rules.OlderThan != nil {
		workAge = min(workAge, *rules.OlderThan)
	}
	var locked map[string]bool
	if rules.Project != "" {
		if locked, err = usedByLock(ctx, s, rules.Project, items); err != nil {
			return nil, err
		}
		workAge = 0
	}
	var total Size
	result, err := remove(ctx, s, items, func(it item) bool {
		if locked != nil && !locked[it.id] || rules.OlderThan != nil && time.Since(it.used) > *rules.OlderThan {
			return true
		}
		total += it.size
		return rules.MaxSize != nil && total > *rules.MaxSize
	})
	if err != nil {
		return nil, err
	}
	return result, sweep(s, result, workAge)
}

// keepingOrder puts the most recently used first. Rules come last, as they only shorten a build.
func keepingOrder(a, b item) int {
	switch {
	case a.kind == kindRules && b.kind != kindRules:
		return 1
	case a.kind != kindRules && b.kind == kindRules:
		return -1
	}
	return b.used.Compare(a.used)
}

// Clean removes the builds and cached rules of the given packages, each a name or "name.version". With none,
// it removes everything.
func Clean(ctx context.Context, s *session.Session, packages []string) (*Pruned, error) {
	s = withWritableCache(s)
	items, err := inventory(s)
	if err != nil {
		return nil, err
	}
	for _, name := range packages {
		if !slices.ContainsFunc(items, func(it item) bool { return isPackage(it.pkg, name) }) {
			s.UI.Warnf("the cache has no build of `%s`", name)
		}
	}
	result, err := remove(ctx, s, items, func(it item) bool {
		return len(packages) == 0 || slices.ContainsFunc(packages, it.belongsTo)
	})
	if err != nil || len(packages) > 0 {
		return result, err
	}
	if !s.DryRun {
		if _, err := removeFile(buildtimes.Path(s.Config.CacheDir)); err != nil {
			return nil, err
		}
	}
	return result, sweep(s, result, 0)
}

// belongsTo reports whether the item is of a package, given as a name or "name.version".
// All versions share their rules.
func (it item) belongsTo(wanted string) bool {
	if it.kind == kindRules {
		return isPackage(wanted, it.pkg)
	}
	return isPackage(it.pkg, wanted)
}

// withWritableCache returns s or, if its cache is read-only, a session whose cache is the user's own part.
func withWritableCache(s *session.Session) *session.Session {
	dir := fsutil.WritableCache(s.Config.CacheDir)
	if dir == s.Config.CacheDir {
		return s
	}
	s.UI.Notef("%s is read-only, so only your own additions in %s are looked at", s.Config.CacheDir, dir)
	own, settings := *s, *s.Config
	settings.CacheDir, own.Config = dir, &settings
	return &own
}

// isPackage reports whether wanted is id, a "name.version", or its name.
func isPackage(id, wanted string) bool {
	name, _, _ := strings.Cut(id, ".")
	return id != "" && (wanted == id || wanted == name)
}

// remove deletes the items for which shouldRemove holds. It calls that once for each, in order.
func remove(ctx context.Context, s *session.Session, items []item, shouldRemove func(item) bool) (*Pruned, error) {
	result := &Pruned{}
	var failure error
	for _, it := range items {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		removed := shouldRemove(it)
		if removed && !s.DryRun {
			var err error
			if removed, err = it.remove(); err != nil && failure == nil {
				failure = fmt.Errorf("part of the cache cannot be removed: %w", err)
			}
		}
		if removed {
			result.Removed.add(it)
		} else {
			result.Kept.add(it)
		}
	}
	return result, failure
}

// sweep deletes what failed and killed processes have left.
func sweep(s *session.Session, result *Pruned, workAge time.Duration) error {
	if s.DryRun {
		return nil
	}
	local(s).Sweep()
	partials := filepath.Join(fetch.Dir(s.Config.CacheDir), partialDownloads)
	entries, _ := os.ReadDir(partials)
	for _, entry := range entries {
		path := filepath.Join(partials, entry.Name())
		info, err := entry.Info()
		abandoned := err == nil && time.Since(info.ModTime()) > partialAge
		eachFile(path, func(_ string, file fs.FileInfo) { abandoned = abandoned && time.Since(file.ModTime()) > partialAge })
		if abandoned {
			_ = fsutil.RemoveAll(path)
		}
	}
	freed, err := builddir.Prune(s.Config.CacheDir, workAge)
	result.Removed.Bytes += Size(freed)
	return err
}

// usedByLock returns the ids of the items, given newest first, that a project's lock uses:
// its sources and the builds that are installed. For a package that is locked but not
// installed, as in another group, the key is unknown and the newest build is kept.
func usedByLock(ctx context.Context, s *session.Session, root string, items []item) (map[string]bool, error) {
	l, err := ReadLock(root)
	if err != nil {
		return nil, err
	}
	used, wanted := map[string]bool{}, map[string]int{}
	client := &fetch.Client{CacheDir: s.Config.CacheDir, Base: root}
	for _, p := range l.All() {
		wanted[p.Name+"."+string(p.Version)]++
		var paths []string
		if p.Source != nil {
			paths = client.CachePaths(ctx, *p.Source)
		}
		for _, extra := range p.ExtraSources {
			paths = append(paths, client.CachePaths(ctx, extra.Source)...)
		}
		for _, path := range paths {
			used[path] = true
		}
	}
	present, err := installed(root)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, b := range present {
		if wanted[b.key.Package] > 0 {
			wanted[b.key.Package]--
			for _, id := range buildcache.IDs(b.key, b.prefix) {
				used[id] = true
			}
		}
	}
	for _, it := range items {
		if wanted[it.pkg] > 0 && !used[it.id] {
			wanted[it.pkg]--
			used[it.id] = true
		}
	}
	return used, nil
}
