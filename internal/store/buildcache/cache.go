// Package buildcache keeps finished builds, so that no project compiles them again.
//
// An entry is a folder, builds/v1/<package>/<id>, that holds a manifest and one numbered
// file for each file of the build, with zeros in place of the prefix. The id is the key's
// sum, with a digest of the prefix added if the build cannot move.
//
// Any number of processes may use one cache. An entry appears and goes by one rename and
// never changes in between. Readers hold a shared lock on its folder, and Remove passes
// over an entry that is held. Nothing is flushed to disk: what a crash damages fails its
// checksum and is built again.
package buildcache

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/opamx/opamx/internal/base/fsutil"
)

// Cache is the build cache on this machine.
type Cache struct {
	// Dir is opamx's cache folder.
	Dir string
	// ReadOnlyDir, if set, is another cache folder, whose builds are used and never changed.
	ReadOnlyDir string
	// Warn, unless nil, is told of trouble that costs time but does not stop a sync.
	Warn func(string)

	// noClone is set once a reflink has failed; unwritable, once a store has.
	noClone, unwritable atomic.Bool
}

// Open returns the cache in dir. If that is read-only, new builds go to a folder of the user's own.
func Open(dir string) *Cache {
	c := &Cache{Dir: fsutil.WritableCache(dir)}
	if c.Dir != dir {
		c.ReadOnlyDir = dir
	}
	return c
}

// layers returns the cache, then the read-only one if there is any.
func (c *Cache) layers() []*Cache {
	if c.ReadOnlyDir == "" {
		return []*Cache{c}
	}
	return []*Cache{c, {Dir: c.ReadOnlyDir, Warn: c.Warn}}
}

// Root returns the folder that holds the builds and nothing else.
func (c *Cache) Root() string { return filepath.Join(c.Dir, "builds") }

func (c *Cache) entriesDir() string { return filepath.Join(c.Root(), "v1") }

func (c *Cache) scratchDir() string { return filepath.Join(c.Root(), "tmp") }

func (c *Cache) packageDir(key Key) string {
	return filepath.Join(c.entriesDir(), url.PathEscape(strings.TrimLeft(key.Package, ".")))
}

// IDs returns the ids under which a build for prefix may be cached: that of a build which
// is bound to the prefix, then that of one which can move.
func IDs(key Key, prefix string) [2]string {
	sum := key.Sum()
	return [2]string{sum + "-" + Digest(prefix)[:32], sum}
}

func (c *Cache) warn(format string, args ...any) {
	if c.Warn != nil {
		c.Warn(fmt.Sprintf(format, args...))
	}
}

// Lookup returns a build of key that fits prefix.
func (c *Cache) Lookup(_ context.Context, key Key, prefix string) (*Entry, bool) {
	for _, layer := range c.layers() {
		for _, id := range IDs(key, prefix) {
			if e := layer.open(key, id, prefix); e != nil {
				return e, true
			}
		}
	}
	return nil, false
}

func (c *Cache) open(key Key, id, prefix string) *Entry {
	dir := filepath.Join(c.packageDir(key), id)
	release, err := fsutil.HoldShared(dir)
	if err != nil {
		return nil
	}
	defer release()
	m, err := readManifest(dir, id)
	if err != nil {
		c.evict(dir, key.Package, err)
		return nil
	}
	if !m.fits(prefix) {
		return nil
	}
	touch(dir)
	return &Entry{Result: m.result(prefix), cache: c, dir: dir, prefix: prefix, manifest: m}
}

// Touch counts as a use of key's build, for one that stays installed and so is not looked up.
func (c *Cache) Touch(key Key, prefix string) {
	for _, id := range IDs(key, prefix) {
		touch(filepath.Join(c.packageDir(key), id))
	}
}

// touch records an entry's last use, by which it is pruned.
func touch(dir string) { _ = unix.Utimes(dir, nil) }

// Forget removes the entry id of key, unless it is being read.
func (c *Cache) Forget(key Key, id string) {
	_, _ = c.Remove(Stored{dir: filepath.Join(c.packageDir(key), id)}) // one that stays is still a right build
}

// Receive adds the entry id of key, which fill writes into an empty folder. fill answers for its
// origin. An entry that is there already stays, unless replace is set.
func (c *Cache) Receive(key Key, id string, replace bool, fill func(dir string) bool) bool {
	if !replace && fsutil.Exists(filepath.Join(c.packageDir(key), id)) {
		return false
	}
	dir, err := c.scratch()
	if err != nil {
		c.cannotWrite(err)
		return false
	}
	defer os.RemoveAll(dir)
	if !fill(dir) {
		return false
	}
	if _, err := readManifest(dir, id); err != nil {
		c.warn("a shared cache's build of %s is refused: %v", key.Package, err)
		return false
	}
	if replace {
		c.Forget(key, id)
	}
	if err := c.publish(dir, key, id); err != nil {
		c.cannotWrite(err)
		return false
	}
	return true
}

// Explain words how key differs from the closest key of its package that has a build here.
func (c *Cache) Explain(key Key) (reasons []string) {
	entries, _ := os.ReadDir(c.packageDir(key))
	for _, entry := range entries {
		m, err := readManifest(filepath.Join(c.packageDir(key), entry.Name()), entry.Name())
		if err != nil {
			continue
		}
		diff := key.Diff(m.Key)
		switch {
		case len(diff) == 0 && m.Bound != "":
			return []string{"its cached build is for another path: " + m.Bound}
		case len(diff) == 0:
			return []string{"its cached build cannot move to this path"}
		case reasons == nil || len(diff) < len(reasons):
			reasons = diff
		}
	}
	return reasons
}

// scratch makes a folder from which one rename makes an entry.
func (c *Cache) scratch() (string, error) { return fsutil.MkdirUnique(c.scratchDir()) }

// publish makes dir the entry id, unless there is one already.
func (c *Cache) publish(dir string, key Key, id string) (err error) {
	// A prune may remove the package's empty folder between the two steps.
	for range 10 {
		if err = fsutil.MkdirAll(c.packageDir(key)); err == nil {
			err = os.Rename(dir, filepath.Join(c.packageDir(key), id))
			if err == nil || errors.Is(err, fs.ErrExist) {
				return nil
			}
		}
	}
	return err
}

func (c *Cache) cannotWrite(err error) {
	if !c.unwritable.Swap(true) {
		c.warn("builds cannot be cached: %v", err)
	}
}

// evict drops a damaged entry that the caller holds.
func (c *Cache) evict(dir, name string, damage error) {
	if err := c.discard(dir); !errors.Is(err, fs.ErrNotExist) {
		c.warn("the cached build of %s is damaged and is not used: %v", name, damage)
	}
}

// discard takes an entry out of sight at once, then deletes it.
func (c *Cache) discard(dir string) error {
	trash, err := c.scratch()
	if err != nil {
		// A full disk has no room for a folder, and is when removal matters most.
		return os.RemoveAll(dir)
	}
	err = os.Rename(dir, filepath.Join(trash, "entry"))
	_ = os.Remove(filepath.Dir(dir)) // if it is empty
	return errors.Join(err, os.RemoveAll(trash))
}
