package patch

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"syscall"
)

// file is a regular file or, by its mode, a link whose content is its target.
type file struct {
	content string
	mode    fs.FileMode
}

// tree holds changes in memory until the whole patch is known to fit.
type tree struct {
	root      *os.Root
	staged    map[string]*file // nil for a deleted file
	renamedTo map[string]bool
}

func (t *tree) stage(name string, f *file) { t.staged[name] = f }

// read returns nil for an absent file. Git's renames and copies start from the pristine
// file, whatever else the patch does to it. A link is followed unless asLink is set.
func (t *tree) read(name string, pristine, asLink bool) (*file, error) {
	staged, isStaged := t.staged[name]
	if isStaged && !pristine {
		return staged, nil
	}
	if target, err := t.root.Readlink(name); err == nil && asLink {
		return &file{target, fs.ModeSymlink}, nil
	}
	info, err := t.root.Stat(name)
	switch {
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR):
		return staged, nil
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a regular file", name)
	}
	data, err := t.root.ReadFile(name)
	return &file{string(data), info.Mode().Perm()}, err
}

// commit removes before it writes, since a file may take a folder's name and old files may be read-only.
func (t *tree) commit() error {
	names := slices.Sorted(maps.Keys(t.staged))
	for _, name := range slices.Backward(names) {
		if err := t.root.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, syscall.ENOTDIR) {
			return err
		}
		for dir := path.Dir(name); t.staged[name] == nil && dir != "."; dir = path.Dir(dir) {
			if info, err := t.root.Lstat(dir); err != nil || !info.IsDir() || t.root.Remove(dir) != nil {
				break
			}
		}
	}
	for _, name := range names {
		if f := t.staged[name]; f != nil {
			if err := t.write(name, f); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *tree) write(name string, f *file) error {
	if err := t.root.MkdirAll(path.Dir(name), 0o755); err != nil {
		return err
	}
	if f.mode&fs.ModeSymlink != 0 {
		return t.root.Symlink(f.content, name)
	}
	if err := t.root.WriteFile(name, []byte(f.content), f.mode); err != nil {
		return err
	}
	return t.root.Chmod(name, f.mode)
}
