package builder

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"sync"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/relocate"
	"github.com/opamx/opamx/internal/store/switchdir"
)

// build is a finished build of one key.
type build struct {
	key       buildcache.Key
	contentID string
	// bound says why the build is right for one prefix only, or is empty.
	bound string
	// found is the digest of what a probe found, and floor what a portable build needs of the host.
	found, floor string
	// entry holds its files. Without one they are installed in the switch in, as record says.
	entry  *buildcache.Entry
	record *switchdir.Package
	in     *switchdir.Switch
	// copyOnce copies those installed files into a cache, with the outcome copied or copyErr.
	copyOnce sync.Once
	copied   *buildcache.Entry
	copyErr  error

	// madeFor is the node for which this sync ran the package's commands, if it did.
	madeFor *node
	misc    []miscFile
}

func cachedBuild(key buildcache.Key, entry *buildcache.Entry) *build {
	return &build{key: key, contentID: entry.ContentID, bound: entry.Bound, found: entry.Found, floor: entry.Floor, entry: entry}
}

func installedBuild(record *switchdir.Package, in *switchdir.Switch) *build {
	return &build{key: record.Key, contentID: record.ContentID, bound: record.Bound, found: record.Found, floor: record.Floor, record: record, in: in}
}

// unusableBuild is the error for a cached build that turned out damaged or gone.
type unusableBuild struct{ build *build }

func (u unusableBuild) Error() string {
	return u.build.key.Package + ": " + buildcache.ErrUnusable.Error()
}

// privateCache returns an empty cache that lasts as long as the sync.
type privateCache func() *buildcache.Cache

// buildStore finds finished builds and keeps new ones. It is safe for concurrent use.
type buildStore struct {
	*settings
	local   *buildcache.Cache
	remotes []Remote
	// tried holds each remoteEntry that has been pulled, well or not, and told each lack that has been reported.
	tried, told sync.Map

	mu sync.Mutex
	// known has the builds that this sync has settled on, by the sum of the key that they serve.
	known map[string]*build
	// rejected has the sums of the keys whose cached builds proved unusable.
	rejected map[string]bool
}

func newBuildStore(s *settings) *buildStore {
	store := &buildStore{settings: s, local: buildcache.Open(s.CacheDir), known: map[string]*build{}, rejected: map[string]bool{}}
	store.local.Warn = s.say.warnText
	if s.Pull != nil {
		store.remotes = []Remote{pullOnly(s.Pull)}
	}
	store.remotes = append(store.remotes, s.Remotes...)
	return store
}

// remember makes b the build for key for the rest of the sync, unless there is one.
func (s *buildStore) remember(key buildcache.Key, b *build) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if sum := key.Sum(); s.known[sum] == nil {
		s.known[sum] = b
	}
}

func (s *buildStore) recall(key buildcache.Key) *build {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.known[key.Sum()]
}

func (s *buildStore) isRejected(key buildcache.Key) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.rejected[key.Sum()]
}

// reject reports whether err is that of an unusable cached build, which is then passed over.
// It is false the second time for a key, as trying again would not help.
func (s *buildStore) reject(err error) bool {
	unusable, ok := errors.AsType[unusableBuild](err)
	if !ok || s.isRejected(unusable.build.key) {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	sum := unusable.build.key.Sum()
	s.rejected[sum] = true
	maps.DeleteFunc(s.known, func(_ string, b *build) bool { return b.key.Sum() == sum })
	return true
}

// lookup returns a cached build that fits prefix and this machine, or nil.
func (s *buildStore) lookup(ctx context.Context, cache *buildcache.Cache, key buildcache.Key, prefix string) *buildcache.Entry {
	if s.isRejected(key) {
		return nil
	}
	entry, ok := cache.Lookup(ctx, key, prefix)
	if !ok {
		return nil
	}
	var record switchdir.Package
	if record.SetConfig("", entry.Metadata) != nil || changedFile(record.Config.FileDepends, prefix) != "" {
		return nil
	}
	intrudes := slices.ContainsFunc(entry.Files, func(f switchdir.File) bool { return switchdir.Reserved(f.Path) }) ||
		slices.ContainsFunc(entry.Additions, func(a buildcache.Addition) bool { return switchdir.Reserved(a.Path) })
	if intrudes {
		return nil
	}
	return entry
}

// find returns a finished build of n's key that fits prefix, or nil.
func (s *buildStore) find(ctx context.Context, n *node, key buildcache.Key, prefix string) *build {
	known := s.recall(key)
	switch {
	case known != nil && known.bound == "" && known.fits(prefix):
		return known
	case n.planned != nil && n.plannedFor == key.Sum() && !s.isRejected(n.planned.key):
		return n.planned
	case !s.cacheable(n) || n.probe || n.missed == key.Sum():
		return nil
	}
	return s.findCached(ctx, n, key, prefix)
}

// fits reports whether a build that is not bound can be restored to prefix.
func (b *build) fits(prefix string) bool {
	if b.entry == nil {
		return relocate.Fits(prefix) && relocate.Fits(b.in.Prefix) && !b.record.Borrowed
	}
	return b.entry.CanFill(prefix)
}

// keep stores what a package has installed: in the cache if share is set and that works, and
// otherwise in private. The entry is nil if neither holds the build.
func (s *buildStore) keep(ctx context.Context, key buildcache.Key, b buildcache.Build, share bool, newPrivate privateCache) (*buildcache.Result, *buildcache.Entry, error) {
	// A finished build is worth keeping even if the sync is being stopped.
	ctx = context.WithoutCancel(ctx)
	if share && b.Found != "" {
		// A probe's entry predicts the next run, so the latest finding replaces an older one.
		if entry, ok := s.local.Lookup(ctx, key, b.Prefix); ok && entry.Found != b.Found {
			s.local.Forget(key, key.Sum())
		}
	}
	if share {
		result, err := s.local.Store(ctx, key, b)
		if err != nil {
			return nil, nil, err
		}
		// If the key had a build already, that one has stayed, and may differ.
		entry, ok := s.local.Lookup(ctx, key, b.Prefix)
		if ok && entry.ContentID == result.ContentID && !s.isRejected(key) {
			return result, entry, nil
		}
	}
	private := newPrivate()
	result, err := private.Store(ctx, key, b)
	if err != nil {
		return nil, nil, err
	}
	entry, _ := private.Lookup(ctx, key, b.Prefix)
	return result, entry, nil
}

// entryFor returns the files of b, ready to be restored to prefix. A bound build keeps what binds it.
func (s *buildStore) entryFor(ctx context.Context, b *build, prefix string, private privateCache) (*buildcache.Entry, error) {
	entry := b.entry
	if entry == nil || b.bound != "" {
		if cached := s.lookup(ctx, s.local, b.key, prefix); cached != nil && cached.ContentID == b.contentID {
			return cached, nil
		}
	}
	if entry == nil {
		b.copyOnce.Do(func() { b.copied, b.copyErr = copyInstalled(ctx, b, private()) })
		if b.copyErr != nil {
			return nil, b.copyErr
		}
		entry = b.copied
	}
	moved, ok := entry.For(prefix)
	if !ok {
		return nil, fmt.Errorf("the build of %s cannot move to %s", b.key.Package, prefix)
	}
	return moved, nil
}

// copyInstalled stores a build that no cache has, taking its files from the switch.
func copyInstalled(ctx context.Context, b *build, private *buildcache.Cache) (*buildcache.Entry, error) {
	changed := fault.New(fault.Other, "the cache lacks %s, and its installed files have changed", b.record.ID()).WithHint("run `opamx sync --repair`")
	files, err := b.record.Files()
	if err != nil {
		return nil, changed
	}
	paths := make([]string, len(files))
	for i, f := range files {
		paths[i] = f.Path
	}
	installed := buildcache.Build{Prefix: b.in.Prefix, Paths: paths, Metadata: []byte(b.record.ConfigText), Additions: b.record.Additions}
	result, err := private.Store(ctx, b.key, installed)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, changed
	} else if err != nil {
		return nil, err
	}
	same := func(a, b switchdir.File) bool {
		return a.Path == b.Path && a.Link == b.Link && a.Checksum == b.Checksum
	}
	if !slices.EqualFunc(files, result.Files, same) {
		return nil, changed
	}
	entry, ok := private.Lookup(ctx, b.key, b.in.Prefix)
	if !ok {
		return nil, fmt.Errorf("cannot copy %s from %s to build on it", b.record.ID(), switchdir.Path(b.in.Dir))
	}
	return entry, nil
}

// whyMissing words why a package that is not installed cannot be restored. unknown is the index of
// a dependency whose hash is not known, or -1.
func (s *buildStore) whyMissing(n *node, key buildcache.Key, unknown int) []string {
	switch {
	case n.probe:
		return []string{"it checks the host"}
	case s.NoCache:
		return []string{"the cache is not used"}
	case unknown >= 0:
		return []string{"it needs a new build of " + n.deps[unknown].Name}
	}
	if reasons := s.local.Explain(key); len(reasons) > 0 {
		return reasons
	}
	return []string{"it is not in the cache"}
}
