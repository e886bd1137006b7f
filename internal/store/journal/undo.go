package journal

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"syscall"
)

// Recover undoes the transaction that a dead process left open, and reports whether there was one.
func (s Site) Recover() (undone bool, err error) {
	if !s.Pending() {
		return false, nil
	}
	root, err := os.OpenRoot(s.Dir)
	if err != nil {
		return false, err
	}
	defer root.Close()
	_, err = root.Lstat(s.listPath())
	return err == nil, s.undo(root, newCrashPoint())
}

func (s Site) undo(root *os.Root, crash *crashPoint) error {
	data, err := root.ReadFile(s.listPath())
	if err == nil {
		err = s.undoList(root, data, crash)
	} else if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	if err != nil {
		return err
	}
	crash.pass()
	if err := removeAll(root, s.Home); err != nil {
		return err
	}
	s.removeEmptyHome()
	return nil
}

// removeEmptyHome removes the folders that held nothing but the journal, and so were made for it.
func (s Site) removeEmptyHome() {
	for dir := path.Dir(s.Home); dir != "."; dir = path.Dir(dir) {
		_ = syscall.Rmdir(s.Dir + "/" + dir)
	}
	_ = syscall.Rmdir(s.Dir)
}

// undoList frees space before it takes any, so that it works on a full disk.
func (s Site) undoList(root *os.Root, data []byte, crash *crashPoint) error {
	list, err := decode(data)
	if err != nil {
		return fmt.Errorf("%s/%s: %w", s.Dir, s.listPath(), err)
	}
	paths := slices.Sorted(maps.Keys(list.paths)) // so parents come first
	for _, rel := range paths {
		if err := s.makeRoom(root, rel, list.paths[rel], crash); err != nil {
			return err
		}
	}
	if list.whole {
		if err := s.deleteUnlisted(root, list, crash); err != nil {
			return err
		}
	}
	for _, rel := range paths {
		if list.whole && s.isUnchangedCopy(root, rel) {
			continue
		}
		if err := s.returnOriginal(root, rel, list.paths[rel], crash); err != nil {
			return err
		}
	}
	for _, rel := range slices.Backward(paths) {
		if was := list.paths[rel]; was.kind == folder {
			_ = root.Chmod(rel, was.mode) // fails for another user's folder, which is then unchanged
		}
	}
	if err := s.undoBeside(root, list.beside, crash); err != nil {
		return err
	}
	crash.pass()
	return root.Remove(s.listPath())
}

// makeRoom deletes what is at rel, if it is new or stands in the way of the original.
func (s Site) makeRoom(root *os.Root, rel string, was state, crash *crashPoint) error {
	info, err := root.Lstat(rel)
	if err != nil {
		return nil //nolint:nilerr // nothing is there; if the path is unusable, returning the original says so
	}
	switch {
	case was.kind == folder && info.IsDir():
		_ = root.Chmod(rel, was.mode|0o700)
		return nil
	case was.kind == saved && !info.IsDir():
		return nil
	case was.kind == savedTree:
		if _, err := root.Lstat(s.original(rel)); err != nil {
			return nil //nolint:nilerr // the original never left, or is back
		}
	}
	crash.pass()
	return removeAll(root, rel)
}

func (s Site) deleteUnlisted(root *os.Root, list listing, crash *crashPoint) error {
	skip := s.isHome
	if list.version == 1 {
		skip = s.UnlistedInFormat1
	}
	return s.walk(skip, func(rel string, entry fs.DirEntry) error {
		was, listed := list.paths[rel]
		if listed && was.kind != savedTree || strings.HasPrefix(s.Home, rel+"/") {
			return nil
		}
		if !listed {
			crash.pass()
			if err := removeAll(root, rel); err != nil {
				return err
			}
		}
		if entry.IsDir() {
			return fs.SkipDir
		}
		return nil
	})
}

func (s Site) returnOriginal(root *os.Root, rel string, was state, crash *crashPoint) error {
	switch was.kind {
	case absent:
		return nil
	case folder:
		if err := root.Mkdir(rel, 0o700); !errors.Is(err, fs.ErrExist) {
			return err
		}
		return nil
	}
	if _, err := root.Lstat(s.original(rel)); isAbsent(err) {
		return nil
	}
	crash.pass()
	return root.Rename(s.original(rel), rel)
}

// isUnchangedCopy reports whether Guard copied rel and nobody has written it since. Such a
// file stays in place, and so keeps its identity.
func (s Site) isUnchangedCopy(root *os.Root, rel string) bool {
	original, err := root.Lstat(s.original(rel))
	if err != nil || !original.Mode().IsRegular() {
		return false
	}
	now, err := root.Lstat(rel)
	return err == nil && now.Mode() == original.Mode() && now.Size() == original.Size() && now.ModTime().Equal(original.ModTime())
}
