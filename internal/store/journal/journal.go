// Package journal makes changes to a folder undoable, also after a kill.
//
// Before a path is first changed, what it was is appended to a list: absent, a folder, or
// something that has been moved into a tree of originals. So the cost follows the change, not
// the size of the folder. Undoing deletes what was absent and moves the originals back; it can
// be cut short and run again. Deleting the list commits.
//
// The caller keeps other processes out. No path in a journal can lead out of the folder, but
// for the files that [Journal.SaveBeside] writes.
package journal

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path"
	"sync"
	"syscall"

	"github.com/opamx/opamx/internal/base/fsutil"
)

// Site is a folder whose changes can be journalled.
type Site struct {
	Dir string
	// Home is the journal's own folder, relative to Dir.
	Home string
	// UnlistedInFormat1 tells the paths that a journal of that format neither lists nor undoes.
	UnlistedInFormat1 func(rel string) bool
}

func (s Site) listPath() string           { return s.Home + "/list" }
func (s Site) original(rel string) string { return s.Home + "/old/" + rel }

// Pending reports whether a journal exists, finished or not.
func (s Site) Pending() bool { return fsutil.Exists(s.Dir + "/" + s.Home) }

// Journal is an open transaction. A path must go through Reserve, Remove or one of the writing
// methods before it is changed, unless Guard has been called. It is safe for concurrent use.
type Journal struct {
	site  Site
	root  *os.Root
	crash *crashPoint

	mu sync.Mutex
	// file is the list on disk, and unwritten the entries that it still lacks.
	file      *os.File
	unwritten []byte
	list      listing
	// parents holds each folder above a listed path.
	parents map[string]bool
}

// Begin starts a transaction, creating the folder if need be.
func (s Site) Begin() (*Journal, error) {
	j, err := open(s)
	if err != nil {
		return nil, err
	}
	j.crash = newCrashPoint()
	j.Step()
	err = j.root.MkdirAll(s.original(""), 0o755)
	if err == nil {
		j.Step()
		j.file, err = j.root.OpenFile(s.listPath(), os.O_WRONLY|os.O_CREATE|os.O_EXCL|os.O_APPEND, 0o644)
	}
	if err == nil {
		j.unwritten = listHeader()
		err = j.flush()
	}
	if err != nil {
		return nil, errors.Join(err, j.Undo())
	}
	return j, nil
}

// Untracked returns a journal for a folder that will be thrown away. It keeps no list and no
// originals, and ends with Close.
func Untracked(dir string) (*Journal, error) {
	j, err := open(Site{Dir: dir})
	if err != nil {
		return nil, err
	}
	j.list.whole = true
	return j, nil
}

func open(s Site) (*Journal, error) {
	if err := os.MkdirAll(s.Dir, 0o755); err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(s.Dir)
	if err != nil {
		return nil, err
	}
	list := listing{paths: map[string]state{}}
	return &Journal{site: s, root: root, crash: &crashPoint{}, list: list, parents: map[string]bool{}}, nil
}

// Step marks a point at which tests may have the process killed.
func (j *Journal) Step() { j.crash.pass() }

// note lists what rel was. The entry counts once flush has returned.
func (j *Journal) note(rel string, was state) {
	j.list.paths[rel] = was
	j.unwritten = appendPath(j.unwritten, rel, was)
	for dir := path.Dir(rel); dir != "." && !j.parents[dir]; dir = path.Dir(dir) {
		j.parents[dir] = true
	}
}

func (j *Journal) flush() error {
	if len(j.unwritten) == 0 {
		return nil
	}
	j.Step()
	written, err := j.file.Write(j.unwritten)
	j.unwritten = j.unwritten[written:]
	return err
}

// isReplaced reports whether rel, or a folder above it, was absent or has been moved away.
// Whatever is there now is this transaction's, and undoing deletes it.
func (j *Journal) isReplaced(rel string) bool {
	for ; rel != "."; rel = path.Dir(rel) {
		if was, listed := j.list.paths[rel]; listed && was.kind != folder {
			return true
		}
	}
	return false
}

func (j *Journal) hasLinkAbove(rel string) bool {
	for dir := path.Dir(rel); dir != "."; dir = path.Dir(dir) {
		if info, err := os.Lstat(j.site.Dir + "/" + dir); err == nil && info.Mode().Type() == fs.ModeSymlink {
			return true
		}
	}
	return false
}

func isAbsent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

// Reserve lets the caller create paths, whose parents come first or exist. It returns the type
// of each that was there before the transaction and still is; those must be removed first.
func (j *Journal) Reserve(paths []string) (taken map[string]fs.FileMode, err error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	taken = map[string]fs.FileMode{}
	for _, rel := range paths {
		if j.file == nil || !j.list.whole && j.isReplaced(rel) {
			continue
		}
		info, err := j.root.Lstat(rel)
		_, listed := j.list.paths[rel]
		switch {
		case err == nil:
			taken[rel] = info.Mode().Type()
		case !isAbsent(err):
			return nil, err
		case !listed && !j.list.whole:
			j.note(rel, state{kind: absent})
		}
	}
	return taken, j.flush()
}

// Remove takes away whatever is at each path, a whole folder included.
func (j *Journal) Remove(paths ...string) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, rel := range paths {
		if err := j.remove(rel); err != nil {
			return err
		}
	}
	return nil
}

func (j *Journal) remove(rel string) error {
	info, err := j.root.Lstat(rel)
	if isAbsent(err) {
		return nil
	} else if err != nil {
		return err
	}
	_, listed := j.list.paths[rel]
	switch {
	case j.file != nil && (j.list.whole || j.isReplaced(rel)) && j.hasLinkAbove(rel):
		return nil // what the link leads to is known, and saved, by another path
	case j.list.whole || j.isReplaced(rel) || listed && !info.IsDir():
		j.Step()
		return removeAll(j.root, rel)
	case !info.IsDir():
		return j.moveAway(rel, state{kind: saved})
	case !listed && !j.parents[rel] && info.Mode()&0o200 != 0:
		return j.moveAway(rel, state{kind: savedTree})
	}
	return j.removeEach(rel, info.Mode())
}

func (j *Journal) moveAway(rel string, was state) error {
	j.note(rel, was)
	if err := j.flush(); err != nil {
		return err
	}
	j.Step()
	return inFolder(j.root, j.site.original(rel), func(to string) error { return j.root.Rename(rel, to) })
}

// removeEach removes a folder that cannot be moved away in one piece, as it has changed already.
func (j *Journal) removeEach(rel string, mode fs.FileMode) error {
	if err := j.noteFolder(rel, mode); err != nil {
		return err
	}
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

func (j *Journal) noteFolder(rel string, mode fs.FileMode) error {
	if _, listed := j.list.paths[rel]; !listed && !j.list.whole && !j.isReplaced(rel) {
		j.note(rel, state{folder, mode.Perm()})
	}
	return j.flush()
}

// RemoveEmpty takes away the folder at rel if there is nothing in it.
func (j *Journal) RemoveEmpty(rel string) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	info, err := j.root.Lstat(rel)
	if err != nil || !info.IsDir() || j.hasLinkAbove(rel) {
		return nil // there is no folder to remove
	}
	if err := j.noteFolder(rel, info.Mode()); err != nil {
		return err
	}
	_ = j.root.Remove(rel) // fails if it is not empty
	return nil
}

// reserveWithParents reserves rel and the folders above it.
func (j *Journal) reserveWithParents(rel string) error {
	if j.file == nil {
		return nil
	}
	if j.hasLinkAbove(rel) {
		return &fs.PathError{Op: "write", Path: j.site.Dir + "/" + rel, Err: syscall.ENOTDIR}
	}
	var paths []string
	for i, c := range []byte(rel + "/") {
		if c == '/' {
			paths = append(paths, rel[:i])
		}
	}
	_, err := j.Reserve(paths)
	return err
}

// WriteFile makes rel a file that holds data. One that is right already stays untouched.
func (j *Journal) WriteFile(rel string, data []byte, mode fs.FileMode) error {
	info, err := j.root.Lstat(rel)
	if err == nil && info.Mode().IsRegular() && info.Size() == int64(len(data)) && (info.Mode()^mode)&0o100 == 0 {
		old, err := j.root.ReadFile(rel)
		if err == nil && bytes.Equal(old, data) {
			return nil
		}
	}
	return j.replace(rel, func(to string) error { return j.root.WriteFile(to, data, mode) })
}

// Symlink makes rel a link to target. One that is right already stays untouched.
func (j *Journal) Symlink(target, rel string) error {
	if current, err := j.root.Readlink(rel); err == nil && current == target {
		return nil
	}
	return j.replace(rel, func(to string) error { return j.root.Symlink(target, to) })
}

func (j *Journal) replace(rel string, create func(rel string) error) error {
	if err := j.Remove(rel); err != nil {
		return err
	}
	if err := j.reserveWithParents(rel); err != nil {
		return err
	}
	j.Step()
	return inFolder(j.root, rel, create)
}

// Mkdir makes a folder and its parents.
func (j *Journal) Mkdir(rel string) error {
	if err := j.reserveWithParents(rel); err != nil {
		return err
	}
	if info, err := j.root.Lstat(rel); err == nil && !info.IsDir() {
		return &fs.PathError{Op: "mkdir", Path: j.site.Dir + "/" + rel, Err: syscall.ENOTDIR}
	}
	return j.root.MkdirAll(rel, 0o755)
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

// removeAll deletes rel even if it holds read-only folders.
func removeAll(root *os.Root, rel string) error {
	if err := root.RemoveAll(rel); !errors.Is(err, fs.ErrPermission) {
		if isAbsent(err) {
			return nil
		}
		return err
	}
	_ = fs.WalkDir(root.FS(), rel, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			_ = root.Chmod(path, 0o700)
		}
		return nil
	})
	return root.RemoveAll(rel)
}

// Commit makes the changes stand. If it fails, the transaction is still open.
func (j *Journal) Commit() error {
	j.Step()
	if err := j.root.Remove(j.site.listPath()); err != nil {
		return err
	}
	j.Step()
	_ = removeAll(j.root, j.site.Home) // what stays is swept by the next recovery
	j.site.removeEmptyHome()
	j.Close()
	return nil
}

// Undo puts the folder back as it was, and ends the transaction.
func (j *Journal) Undo() error {
	defer j.Close()
	return j.site.undo(j.root, j.crash)
}

// Close frees the journal's handles.
func (j *Journal) Close() {
	if j.file != nil {
		_ = j.file.Close()
	}
	_ = j.root.Close()
}
