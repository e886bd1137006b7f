package repo

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/source/archive"
	"github.com/opamx/opamx/internal/source/fetch"
	"github.com/opamx/opamx/internal/source/vcs"
	"github.com/opamx/opamx/opam"
)

const (
	indexName = "index"
	// maxAge is how long the index of a remote repository is used without checking for updates.
	maxAge = 24 * time.Hour
)

// Dir is the folder of repositories in opamx's cache. Each folder in it can be deleted alone.
func Dir(cacheDir string) string { return filepath.Join(cacheDir, "repositories") }

// store keeps the index of one URL. An update replaces the index by one rename, so a
// reader sees the old state or the new, and takes no lock.
type store struct {
	client    *fetch.Client
	url       string
	location  opam.URL
	dir       string
	refresh   bool
	asOf      time.Time
	validator validator
	// readOnlyDir is the folder in a read-only cache, whose index serves until dir has one.
	readOnlyDir string
}

func newStore(spec Spec, url string, o Options) (*store, error) {
	s := &store{client: o.Client, url: url, refresh: o.Refresh, asOf: o.AsOf}
	var err error
	if s.location, err = o.Client.Locate(url); err != nil {
		return nil, err
	}
	if s.validator, err = newValidator(spec, o); err != nil {
		return nil, err
	}
	if !s.asOf.IsZero() && s.location.Backend != opam.Git {
		return nil, fault.New(fault.Usage, "%s has no history to read as of a date", redact.URL(url)).
			WithHint("give the repository's git URL in opamx.toml")
	}
	identity := fmt.Sprintf("%s %q %q %d %v", s.location.Backend, redact.URL(s.location.Address), s.location.Ref, s.asOf.Unix(), s.validator)
	s.dir = folderFor(fsutil.WritableCache(o.Client.CacheDir), identity)
	if dir := folderFor(o.Client.CacheDir, identity); dir != s.dir {
		s.readOnlyDir = dir
	}
	return s, nil
}

func folderFor(cacheDir, identity string) string {
	return filepath.Join(Dir(cacheDir), fmt.Sprintf("%.12x", sha256.Sum256([]byte(identity))))
}

func (s *store) path() string { return filepath.Join(s.dir, indexName) }

// lockFolder keeps other processes from updating or pruning a folder of the cache.
func lockFolder(ctx context.Context, dir string) (unlock func(), err error) {
	for try := 0; ; try++ { // a prune may take the folder at any time
		if unlock, err = fsutil.Lock(ctx, filepath.Join(dir, "lock"), nil); !errors.Is(err, fs.ErrNotExist) || try == 10 {
			return unlock, err
		}
	}
}

// isArchive reports whether the URL names an index file, not the folder that holds one.
func (s *store) isArchive() bool {
	if s.location.Backend == opam.Local {
		info, err := os.Stat(s.location.Address)
		return err == nil && !info.IsDir()
	}
	name, _, _ := strings.Cut(s.location.Address, "?")
	for _, suffix := range [...]string{".tar.gz", ".tgz", ".tar.bz2", ".tbz", ".tar.xz", ".txz", ".tar", ".zip"} {
		if strings.HasSuffix(name, suffix) {
			return true
		}
	}
	return false
}

// opened is the outcome of store.open.
type opened struct {
	index *index
	// previous is the revision that the cache had.
	previous string
	// refreshed is set if the repository was read anew, or the user asked for a refresh.
	refreshed bool
	// updateErr is set if the update failed, so that index is the old one.
	updateErr error
}

func (s *store) open(ctx context.Context) (opened, error) {
	start := time.Now()
	old, _ := openIndex(s.path())
	if old == nil && s.readOnlyDir != "" {
		old, _ = openIndex(filepath.Join(s.readOnlyDir, indexName))
	}
	result := opened{index: old}
	if old != nil {
		_ = os.Chtimes(s.dir, time.Time{}, start) // its last use, for pruning
		result.previous = old.Revision
		if s.isFresh(old) {
			result.refreshed = s.refresh
			return result, nil
		}
	}
	unlock, err := lockFolder(ctx, s.dir)
	if err != nil {
		return result, err
	}
	defer unlock()
	if info, err := os.Stat(s.path()); err == nil && (old == nil || !info.ModTime().Equal(old.checkedAt)) {
		// Another process updated the index while this one waited for the lock.
		old, _ = openIndex(s.path())
		if old != nil && (s.isFresh(old) || !fetch.IsLocal(s.location) && old.checkedAt.After(start)) {
			result.index = old
			return result, nil
		}
	}
	x, err := s.update(ctx, old)
	switch {
	case err == nil:
		result.index, result.refreshed = x, x != old || s.refresh
	case old == nil || s.refresh || fetch.IsLocal(s.location) || ctx.Err() != nil:
		return result, err
	default:
		result.index, result.updateErr = old, err
	}
	return result, nil
}

// isFresh reports whether x can be used without asking the repository.
func (s *store) isFresh(x *index) bool {
	switch age := time.Since(x.checkedAt); {
	case s.location.Backend == opam.Local:
		return x.matchesLocal(s.location.Address)
	case vcs.Exact(s.location):
		return true
	case fetch.IsLocal(s.location):
		return false
	default:
		return s.client.Offline || !s.refresh && age < maxAge && age > -time.Minute
	}
}

func (s *store) rebuild(ctx context.Context) (*index, error) {
	unlock, err := lockFolder(ctx, s.dir)
	if err != nil {
		return nil, err
	}
	defer unlock()
	return s.update(ctx, nil)
}

// update reads the repository, and returns old, which may be nil, if it has not changed.
func (s *store) update(ctx context.Context, old *index) (*index, error) {
	var c *contents
	var err error
	if s.location.Backend == opam.Local {
		c, err = s.readLocal(ctx)
	} else {
		c, err = s.readRemote(ctx, old)
	}
	if err != nil {
		return nil, err
	}
	if c == nil {
		_ = os.Chtimes(s.path(), time.Time{}, time.Now()) // failing that, it is asked again sooner
		return old, nil
	}
	if !c.isRepository() {
		return nil, fault.New(fault.Download, "%s has neither a packages folder nor a repo file", redact.URL(s.url))
	}
	return writeIndex(ctx, s.path(), c)
}

func (s *store) readLocal(ctx context.Context) (*contents, error) {
	path := s.location.Address
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fault.New(fault.Download, "%s does not exist", path).WithHint("check the repository's url; a relative path starts at opamx.toml")
	} else if err != nil {
		return nil, err
	}
	if info.IsDir() {
		c, err := readFolder(ctx, path)
		if err == nil {
			err = s.validator.validateWhole(ctx, path)
		}
		return c, err
	}
	c := &contents{}
	if c.Stamp, err = stampFile(path); err != nil {
		return nil, err
	}
	if err := s.readValidated(ctx, c, func(visit archive.Visitor) error { return archive.Walk(ctx, path, visit) }); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return c, nil
}

// readRemote returns nil if old is still the repository's state.
func (s *store) readRemote(ctx context.Context, old *index) (c *contents, err error) {
	url, known := s.url, ""
	if s.location.Backend == opam.HTTP && !s.isArchive() {
		url = fetch.Join(url, "index.tar.gz")
	}
	if old != nil {
		known = old.Token
	}
	read := func(state fetch.State) error {
		c = &contents{header: header{Token: state.Token, Revision: state.Revision}}
		return s.readValidated(ctx, c, state.Walk)
	}
	if s.asOf.IsZero() {
		err = s.client.Latest(ctx, url, known, read)
	} else {
		err = s.readPast(ctx, known, read)
	}
	return c, err
}

// readPast reads the repository as of a date. All dates and branches share its history,
// which has a folder of its own beside the indexes.
func (s *store) readPast(ctx context.Context, known string, read func(fetch.State) error) error {
	dir := folderFor(fsutil.WritableCache(s.client.CacheDir), fmt.Sprintf("history %q", redact.URL(s.location.Address)))
	unlock, err := lockFolder(ctx, dir)
	if err != nil {
		return err
	}
	defer unlock()
	_ = os.Chtimes(dir, time.Time{}, time.Now()) // its last use, for pruning
	return s.client.AsOf(ctx, fetch.Past{URL: s.url, When: s.asOf, HistoryDir: filepath.Join(dir, "history")}, known, read)
}

// readValidated fills c from a tree of files, which must pass validation.
func (s *store) readValidated(ctx context.Context, c *contents, walk func(archive.Visitor) error) error {
	walk, err := s.validator.update(ctx, s.dir, walk)
	if err != nil {
		return err
	}
	return c.readTree(walk)
}
