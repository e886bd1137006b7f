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

	"github.com/opamx/opamx/internal/base/fsutil"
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

// undo frees space before it takes any, so that it works on a full disk.
func (s Site) undo(root *os.Root, crash *crashPoint) error {
	data, err := root.ReadFile(s.listPath())
	if err == nil {
		var list listing
		if list, err = decode(data); err != nil {
			return fmt.Errorf("%s/%s: %w", s.Dir, s.listPath(), err)
		}
		if err = s.deleteNew(root, list, crash); err == nil {
			err = s.returnOriginals(root, list, crash)
		}
		if crash.pass(); err == nil {
			err = root.Remove(s.listPath())
		}
		if err != nil {
			return err
		}
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	crash.pass()
	if err := root.RemoveAll(s.Home); err != nil {
		return err
	}
	// A folder that held nothing but the journal was made for it.
	for dir := path.Dir(s.Home); dir != "."; dir = path.Dir(dir) {
		_ = syscall.Rmdir(s.Dir + "/" + dir)
	}
	_ = syscall.Rmdir(s.Dir)
	return nil
}

func (s Site) deleteNew(root *os.Root, list listing, crash *crashPoint) error {
	return s.walk(func(rel string, entry fs.DirEntry) error {
		mode, listed := list[rel]
		if listed && mode.IsDir() == entry.IsDir() {
			if mode.IsDir() {
				_ = root.Chmod(rel, mode.Perm()|0o700)
			}
			return nil
		}
		if strings.HasPrefix(s.Home, rel+"/") {
			return nil
		}
		crash.pass()
		if err := fsutil.RemoveAll(s.Dir + "/" + rel); err != nil || !entry.IsDir() {
			return err
		}
		return fs.SkipDir
	})
}

func (s Site) returnOriginals(root *os.Root, list listing, crash *crashPoint) error {
	paths := slices.Sorted(maps.Keys(list))
	for _, rel := range paths {
		if list[rel].IsDir() {
			if err := root.Mkdir(rel, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
				return err
			}
			continue
		}
		err := root.Rename(s.original(rel), rel)
		if err == nil {
			crash.pass()
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	for _, rel := range slices.Backward(paths) {
		if list[rel].IsDir() {
			_ = root.Chmod(rel, list[rel].Perm()) // fails for another user's folder, which is then unchanged
		}
	}
	return nil
}
