// Package journal makes changes to a folder undoable, also after a kill.
//
// A journal is a list of the paths that the folder held at the start, and a tree of the
// originals that have been removed or may be overwritten since. Undoing deletes what is
// not on the list and moves the originals back, so it needs no record of what was created,
// by this process or by its children, and it can be cut short and run again. Deleting the
// list commits.
//
// The caller keeps other processes out. No path in a journal can lead out of the folder.
package journal

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strconv"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/opamx/opamx/internal/base/fsutil"
)

// Site is a folder whose changes can be journalled.
type Site struct {
	Dir string
	// Home is the journal's own folder, relative to Dir.
	Home string
	// Ignore tells the paths that are neither listed nor undone; Home is among them.
	Ignore func(rel string) bool
}

func (s Site) listPath() string           { return s.Home + "/list" }
func (s Site) original(rel string) string { return s.Home + "/old/" + rel }

// Pending reports whether a journal exists, finished or not.
func (s Site) Pending() bool { return fsutil.Exists(s.Dir + "/" + s.Home) }

// Journal is an open transaction. Files may be created freely while it lasts; whatever
// existed before must go through Remove, or be covered by Protect. It is safe for concurrent use.
type Journal struct {
	site  Site
	root  *os.Root
	crash *crashPoint
	// listed is what the folder held at the start.
	listed listing

	mu sync.Mutex
	// unsaved holds the listed paths whose only copy is the one in place.
	unsaved listing
}

// Begin starts a transaction, creating the folder if need be.
func (s Site) Begin() (*Journal, error) {
	if err := os.MkdirAll(s.Dir, 0o755); err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(s.Dir)
	if err != nil {
		return nil, err
	}
	j := &Journal{site: s, root: root, crash: newCrashPoint()}
	j.Step()
	if err = root.MkdirAll(s.original(""), 0o755); err == nil {
		j.listed, err = s.list()
		j.unsaved = maps.Clone(j.listed)
	}
	if j.Step(); err == nil {
		err = fsutil.WriteFile(s.Dir+"/"+s.listPath(), j.listed.encode(), 0o644)
	}
	if err != nil {
		return nil, errors.Join(err, j.Undo())
	}
	j.Step()
	return j, nil
}

// Step marks a point at which tests may have the process killed.
func (j *Journal) Step() { j.crash.pass() }

// Listed reports whether there was anything at rel at the start.
func (j *Journal) Listed(rel string) bool {
	_, ok := j.listed[rel]
	return ok
}

// Remove takes away whatever is at rel, a whole folder included.
func (j *Journal) Remove(rel string) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.Step()
	return j.remove(rel)
}

func (j *Journal) remove(rel string) error {
	info, err := j.root.Lstat(rel)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil
	} else if err != nil {
		return err
	}
	if info.IsDir() {
		return j.removeTree(rel)
	}
	if mode, ok := j.unsaved[rel]; !ok || mode.IsDir() {
		return j.root.Remove(rel)
	}
	delete(j.unsaved, rel)
	return inFolder(j.root, j.site.original(rel), func(to string) error { return j.root.Rename(rel, to) })
}

func (j *Journal) removeTree(rel string) error {
	_ = j.root.Chmod(rel, 0o700)
	entries, err := fs.ReadDir(j.root.FS(), rel)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if err := j.remove(rel + "/" + entry.Name()); err != nil {
			return err
		}
	}
	return j.root.Remove(rel)
}

// RemoveEmpty takes away the folder at rel if there is nothing in it.
func (j *Journal) RemoveEmpty(rel string) {
	if info, err := j.root.Lstat(rel); err == nil && info.IsDir() {
		_ = j.root.Remove(rel)
	}
}

// WriteFile makes rel a file that holds data.
func (j *Journal) WriteFile(rel string, data []byte) error {
	if j.Listed(rel) {
		if err := j.Remove(rel); err != nil {
			return err
		}
	}
	j.Step()
	return inFolder(j.root, rel, func(to string) error { return j.root.WriteFile(to, data, 0o644) })
}

// Mkdir makes a folder and its parents.
func (j *Journal) Mkdir(rel string) error { return j.root.MkdirAll(rel, 0o755) }

// Protect keeps a copy of each original that is still in place, after which other programs
// may overwrite or delete anything.
func (j *Journal) Protect(ctx context.Context) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if len(j.unsaved) == 0 {
		return nil
	}
	const workers = 4
	paths := slices.Sorted(maps.Keys(j.unsaved))
	group, ctx := errgroup.WithContext(ctx)
	for worker := range workers {
		group.Go(func() error {
			partial := j.site.Home + "/copy" + strconv.Itoa(worker)
			for _, rel := range paths[worker*len(paths)/workers : (worker+1)*len(paths)/workers] {
				if err := errors.Join(ctx.Err(), j.protect(rel, partial)); err != nil {
					return err
				}
			}
			return nil
		})
	}
	err := group.Wait()
	if j.Step(); err == nil {
		clear(j.unsaved)
	}
	return err
}

func (j *Journal) protect(rel, partial string) error {
	if j.unsaved[rel].IsDir() {
		return nil
	}
	if err := j.copy(rel, partial); errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	return inFolder(j.root, j.site.original(rel), func(to string) error { return j.root.Rename(partial, to) })
}

// Reinstate puts a copy of the original back at rel, which must have been saved.
func (j *Journal) Reinstate(rel string) error {
	if err := j.Remove(rel); err != nil {
		return err
	}
	return inFolder(j.root, rel, func(to string) error { return j.copy(j.site.original(rel), to) })
}

// copy duplicates a file with its mode and time. It shares storage where the file system can.
func (j *Journal) copy(from, to string) error {
	info, err := j.root.Lstat(from)
	switch {
	case err != nil:
		return err
	case info.Mode().Type() == fs.ModeSymlink:
		target, err := j.root.Readlink(from)
		if err != nil {
			return err
		}
		return j.root.Symlink(target, to)
	case !info.Mode().IsRegular():
		return j.root.Link(from, to)
	}
	source, err := j.root.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := j.root.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	return errors.Join(err, target.Chmod(info.Mode()), target.Close(), j.root.Chtimes(to, time.Time{}, info.ModTime()))
}

// inFolder calls create, and again after making rel's folder if that was missing.
func inFolder(root *os.Root, rel string, create func(rel string) error) error {
	if err := create(rel); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := root.MkdirAll(path.Dir(rel), 0o755); err != nil {
		return err
	}
	return create(rel)
}

// Commit makes the changes stand. If it fails, the transaction is still open.
func (j *Journal) Commit() error {
	j.Step()
	if err := j.root.Remove(j.site.listPath()); err != nil {
		return err
	}
	j.Step()
	_ = j.root.RemoveAll(j.site.Home) // what stays is swept by the next recovery
	_ = j.root.Close()
	return nil
}

// Undo puts the folder back as it was, and ends the transaction.
func (j *Journal) Undo() error {
	defer j.root.Close()
	return j.site.undo(j.root, j.crash)
}
