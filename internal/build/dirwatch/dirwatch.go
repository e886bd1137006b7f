// Package dirwatch tells what has changed in a folder since it was last asked. On Linux
// the cost follows the number of changes; elsewhere, and whenever the kernel's
// notifications fall short, it follows the size of the folder.
package dirwatch

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"syscall"
)

// Kind is what happened to a path.
type Kind int

// The kinds of change. A path that changes its type is Removed, then Added.
const (
	Added Kind = iota
	Written
	Removed
)

// Change is what happened to one file, link or folder.
type Change struct {
	Path   string
	Kind   Kind
	Folder bool
}

// stamp is what a write alters.
type stamp struct {
	kind           fs.FileMode
	size, modified int64
	inode          uint64
}

// Watcher watches one folder. It is not safe for concurrent use.
type Watcher struct {
	dir    string
	ignore func(rel string) bool
	// folders holds each folder's entries, by their paths.
	folders  map[string]map[string]stamp
	notifier *notifier
	changes  []Change
}

// New starts watching dir, less the paths that ignore tells.
func New(dir string, ignore func(rel string) bool) (*Watcher, error) {
	w := &Watcher{dir: dir, ignore: ignore, folders: map[string]map[string]stamp{".": {}}, notifier: newNotifier()}
	if err := w.scan("."); err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

// Close stops watching.
func (w *Watcher) Close() { w.notifier.close() }

// Changes returns what has changed since the last call, or since New.
func (w *Watcher) Changes() ([]Change, error) {
	w.changes = nil
	touched, complete := w.notifier.drain()
	if !complete {
		err := w.scan(".")
		return w.changes, err
	}
	for _, rel := range slices.Sorted(maps.Keys(touched)) {
		if err := w.check(rel, touched[rel]); err != nil {
			return nil, err
		}
	}
	return w.changes, nil
}

// scan checks everything below a folder.
func (w *Watcher) scan(folder string) error {
	w.notifier.watch(w.dir+"/"+folder, folder)
	entries, err := os.ReadDir(w.dir + "/" + folder)
	if err != nil {
		return err
	}
	paths := slices.Collect(maps.Keys(w.folders[folder]))
	for _, entry := range entries {
		paths = append(paths, path.Join(folder, entry.Name()))
	}
	slices.Sort(paths)
	for _, rel := range slices.Compact(paths) {
		if err := w.check(rel, false); err != nil {
			return err
		}
	}
	return nil
}

// check compares rel with what is known of it; written is set if a write is certain.
func (w *Watcher) check(rel string, written bool) error {
	siblings := w.folders[path.Dir(rel)]
	if siblings == nil || w.ignore(rel) {
		return nil
	}
	info, err := os.Lstat(w.dir + "/" + rel)
	if errors.Is(err, fs.ErrNotExist) {
		w.forget(rel)
		return nil
	} else if err != nil {
		return err
	}
	now := stamp{kind: info.Mode().Type(), size: info.Size(), modified: info.ModTime().UnixNano()}
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		now.inode = stat.Ino
	}
	before, known := siblings[rel]
	switch {
	case !known || before.kind != now.kind:
		w.forget(rel)
		w.changes = append(w.changes, Change{rel, Added, info.IsDir()})
		if info.IsDir() {
			w.folders[rel] = map[string]stamp{}
		}
	case !info.IsDir() && (written || before != now):
		w.changes = append(w.changes, Change{Path: rel, Kind: Written})
	}
	siblings[rel] = now
	if info.IsDir() {
		return w.scan(rel)
	}
	return nil
}

func (w *Watcher) forget(rel string) {
	siblings := w.folders[path.Dir(rel)]
	before, known := siblings[rel]
	if !known {
		return
	}
	for _, child := range slices.Sorted(maps.Keys(w.folders[rel])) {
		w.forget(child)
	}
	delete(w.folders, rel)
	delete(siblings, rel)
	w.changes = append(w.changes, Change{rel, Removed, before.kind.IsDir()})
}
