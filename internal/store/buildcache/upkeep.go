package buildcache

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/opamx/opamx/internal/base/fsutil"
)

// abandonedAfter is how long a scratch folder may lie unchanged before its owner is taken for dead.
const abandonedAfter = time.Hour

// Stored is an entry as it lies in the cache.
type Stored struct {
	Package, ID string
	// Size is the sum of its files' lengths.
	Size int64
	// Used is when it was last stored or looked up.
	Used time.Time

	dir string
}

// List returns every entry, by package.
func (c *Cache) List() (all []Stored, err error) {
	for _, layer := range c.layers() {
		entries, err := layer.listOwn()
		if err != nil {
			return nil, err
		}
		all = append(all, entries...)
	}
	return all, nil
}

func (c *Cache) listOwn() ([]Stored, error) {
	packages, err := os.ReadDir(c.entriesDir())
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var all []Stored
	for _, p := range packages {
		dir := filepath.Join(c.entriesDir(), p.Name())
		entries, _ := os.ReadDir(dir) // it may have just been pruned
		for _, entry := range entries {
			if s, ok := stat(filepath.Join(dir, entry.Name())); ok {
				all = append(all, s)
			}
		}
	}
	return all, nil
}

// Find returns the entry that is cached for key and prefix, without counting as a use.
func (c *Cache) Find(key Key, prefix string) (Stored, bool) {
	for _, layer := range c.layers() {
		for _, id := range IDs(key, prefix) {
			if s, ok := stat(filepath.Join(layer.packageDir(key), id)); ok {
				return s, true
			}
		}
	}
	return Stored{}, false
}

func stat(dir string) (Stored, bool) {
	info, err := os.Stat(dir)
	if err != nil {
		return Stored{}, false
	}
	s := Stored{ID: filepath.Base(dir), Used: info.ModTime(), dir: dir}
	s.Package, _ = url.PathUnescape(filepath.Base(filepath.Dir(dir)))
	files, _ := os.ReadDir(dir)
	for _, file := range files {
		if info, err := file.Info(); err == nil {
			s.Size += info.Size()
		}
	}
	return s, true
}

// Remove deletes an entry, unless it is being read, is gone or is in the read-only cache.
func (c *Cache) Remove(s Stored) (removed bool, err error) {
	if !strings.HasPrefix(s.dir, c.entriesDir()) {
		return false, nil
	}
	release, err := fsutil.TryHoldExclusive(s.dir)
	if errors.Is(err, fsutil.ErrBusy) || errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	defer release()
	err = c.discard(s.dir)
	return err == nil, err
}

// Sweep deletes what killed processes left half written.
func (c *Cache) Sweep() {
	entries, _ := os.ReadDir(c.scratchDir())
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > abandonedAfter {
			_ = os.RemoveAll(filepath.Join(c.scratchDir(), entry.Name()))
		}
	}
}

// Read checks every byte of an entry and, if it is sound, calls use (unless nil) with its
// folder, which stays meanwhile. An entry that is gone gives fs.ErrNotExist itself.
func (c *Cache) Read(ctx context.Context, s Stored, use func(dir string) error) error {
	release, err := fsutil.HoldShared(s.dir)
	if errors.Is(err, fs.ErrNotExist) {
		return fs.ErrNotExist
	} else if err != nil {
		return err
	}
	defer release()
	m, err := readManifest(s.dir, s.ID)
	if err != nil {
		return Damage{err.Error()}
	}
	err = inParallel(ctx, len(m.Records), func(i int, b *buffer) error {
		r := m.Records[i]
		if !r.Mode.IsRegular() {
			return nil
		}
		blob, err := openBlob(s.dir, i, r)
		if err != nil {
			return err
		}
		defer blob.Close()
		return copyBlob(io.Discard, blob, r, b.sized(min(r.Size, chunk)))
	})
	if err != nil || use == nil {
		return err
	}
	return use(s.dir)
}
