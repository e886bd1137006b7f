// Package rulecache keeps the folders in which dune caches the results of its rules.
//
// Each folder serves the builds of one package in one context, so no package can affect another's
// rules. dune trusts what it finds there. This package therefore keeps an index with a checksum of
// every file, out of the build's reach, and deletes what does not match before dune sees it.
//
//	<cache>/rules/1/NAME@CONTEXT/index
//	<cache>/rules/1/NAME@CONTEXT/dune/    the value of DUNE_CACHE_ROOT
//
// A folder is locked while a build uses it, and while it is deleted.
package rulecache

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/opamx/opamx/internal/base/fsutil"
)

// format is the version of the layout and of the index. It names the folder that holds them.
const format = "1"

// Cache is the rule cache inside opamx's cache folder.
type Cache struct{ Dir string }

func (c Cache) top() string { return filepath.Join(c.Dir, "rules", format) }

// Folder is the cached rules of one package in one context.
type Folder struct {
	Path string
	// Package is a name without a version.
	Package string
	Used    time.Time
}

// List returns the folders, the most recently used first.
func (c Cache) List() []Folder {
	var folders []Folder
	entries, _ := os.ReadDir(c.top()) // a cache that cannot be read has nothing to offer
	for _, entry := range entries {
		name, _, isOurs := strings.Cut(entry.Name(), "@")
		if info, err := entry.Info(); err == nil && isOurs && entry.IsDir() {
			folders = append(folders, Folder{Path: filepath.Join(c.top(), entry.Name()), Package: name, Used: info.ModTime()})
		}
	}
	slices.SortStableFunc(folders, func(a, b Folder) int { return b.Used.Compare(a.Used) })
	return folders
}

// Size returns the bytes in the folder as its last finished build left it. Without such a
// build, it measures the files.
func (f Folder) Size() (total int64) {
	if summary, ok := readSummary(f.Path); ok {
		return summary.Bytes
	}
	_ = filepath.WalkDir(f.Path, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			if info, err := entry.Info(); err == nil {
				total += info.Size()
			}
		}
		return nil
	})
	return total
}

// Remove deletes the folder. It reports false if a build is using it.
func (f Folder) Remove() (bool, error) {
	lock, err := tryLock(f.Path)
	if errors.Is(err, fsutil.ErrBusy) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	defer lock.Unlock()
	err = fsutil.RemoveAll(f.Path)
	return err == nil, err
}

// Trim removes the least recently used folders until the rest take at most limit bytes.
// A folder that exceeds the limit by itself goes without displacing the others.
func (c Cache) Trim(limit int64) error {
	var total int64
	var failure error
	for _, folder := range c.List() {
		size := folder.Size()
		if size <= limit {
			total += size
		}
		if size > limit || total > limit {
			_, err := folder.Remove()
			failure = errors.Join(failure, err)
		}
	}
	return failure
}

// tryLock locks a folder, making it if need be. A file that is in its way is damage, and goes.
func tryLock(dir string) (*fsutil.DirLock, error) {
	top := filepath.Dir(dir)
	for _, path := range []string{filepath.Dir(top), top, dir} {
		if info, err := os.Lstat(path); err == nil && info.Mode().IsRegular() {
			_ = os.Remove(path) // if it stays, locking fails
		}
	}
	return fsutil.LockDir(context.Background(), dir, func() bool { return false })
}
