// Package installfile carries out, or undoes, the copies that a .install file lists.
//
// A destination is checked by its real path, with ".." and links resolved: it must lie
// inside the prefix and outside the switch's own records. A source is a path inside the
// build folder, whose links are followed wherever they lead, as opam follows them.
package installfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/opam"
)

// Options adjusts Apply and Undo.
type Options struct {
	// Misc consents to an entry of the section misc, whose target is absolute. Without
	// consent the entry is skipped.
	Misc func(target string) bool
	// Before is called once for each file, and each missing folder, before it is made;
	// rel is its real path below the prefix. It may move an existing file away.
	Before func(rel string) error
	// DryRun checks and reports, but changes nothing.
	DryRun bool
}

// transfer is a checked entry. Its target is real and relative to the prefix, or absolute for misc.
type transfer struct {
	entry          opam.InstallEntry
	source, target string
}

// Apply copies entries from sourceDir into prefix, replacing files that are there.
// It checks every entry before it writes anything. It returns the folders and
// files that it made, relative to the prefix and parents first, even on failure; misc
// entries are not among them.
func Apply(entries []opam.InstallEntry, sourceDir, prefix string, o Options) (created []string, err error) {
	places, err := newResolver(prefix)
	if err != nil {
		return nil, err
	}
	var transfers []transfer
	for _, e := range inOpamOrder(entries) {
		source, err := findSource(&e, sourceDir)
		if err == nil && source == "" {
			continue
		}
		target := e.Target
		if err == nil && e.Section != "misc" {
			target, err = places.file(e.Target)
		}
		if err != nil {
			return nil, entryError("install", e, err)
		}
		transfers = append(transfers, transfer{e, source, target})
	}
	w := writer{Options: o, prefix: places.prefix, seen: map[string]bool{".": true}}
	defer w.close()
	if !o.DryRun {
		if err := os.MkdirAll(w.prefix, 0o755); err != nil {
			return nil, err
		}
		if w.root, err = os.OpenRoot(w.prefix); err != nil {
			return nil, err
		}
	}
	for _, t := range transfers {
		if err := w.install(t); err != nil {
			return w.created, entryError("install", t.entry, err)
		}
	}
	return w.created, nil
}

// inOpamOrder sorts entries by section as opam does, which decides between two with one destination.
func inOpamOrder(entries []opam.InstallEntry) []opam.InstallEntry {
	order := strings.Fields("bin sbin lib libexec lib_root libexec_root root rootexec toplevel stublibs man share share_root etc doc misc")
	return slices.SortedStableFunc(slices.Values(entries), func(a, b opam.InstallEntry) int {
		return slices.Index(order, a.Section) - slices.Index(order, b.Section)
	})
}

func entryError(verb string, e opam.InstallEntry, err error) error {
	return fmt.Errorf("cannot %s %q (line %d of the .install file): %w", verb, e.Source, e.Pos.Line, err)
}

// findSource returns "" for an optional file that is absent or a folder. If it finds a program only
// as NAME.exe, e's target gets that suffix too.
func findSource(e *opam.InstallEntry, sourceDir string) (string, error) {
	if !filepath.IsLocal("./" + e.Source) {
		return "", errors.New("it lies outside the build folder")
	}
	source := sourceDir + "/" + e.Source
	info, err := os.Stat(source)
	if isAbsent(err) && e.Executable {
		if info, err = os.Stat(source + ".exe"); err == nil {
			source, e.Target = source+".exe", strings.TrimSuffix(e.Target, ".exe")+".exe"
		}
	}
	switch {
	case e.Optional && (isAbsent(err) || err == nil && info.IsDir()):
		return "", nil
	case isAbsent(err):
		return "", errors.New("there is no such file")
	case err != nil:
		return "", err
	case info.IsDir():
		return "", errors.New("it is a folder; list its files instead")
	case !info.Mode().IsRegular():
		return "", errors.New("it is not a regular file")
	}
	return source, nil
}

func isAbsent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
}

// writer writes through os.Root, so a link that appears after the checks cannot lead outside the prefix.
type writer struct {
	Options
	prefix  string
	root    *os.Root // nil in a dry run
	seen    map[string]bool
	created []string
	// dir stays open, since entries come grouped by folder.
	dir     *os.Root
	dirName string
}

func (w *writer) close() {
	for _, root := range [...]*os.Root{w.dir, w.root} {
		if root != nil {
			root.Close()
		}
	}
}

func (w *writer) install(t transfer) error {
	source, err := os.Open(t.source)
	if err != nil {
		return err
	}
	defer source.Close()
	mode := fs.FileMode(0o644)
	if t.entry.Executable {
		mode = 0o755
	}
	fill := func(to io.Writer) error {
		_, err := io.Copy(to, source)
		return err
	}
	if t.entry.Section == "misc" {
		if w.Misc == nil || !w.Misc(t.target) || w.DryRun {
			return nil
		}
		return fsutil.Replace(t.target, mode, fill)
	}
	if err := w.mkdirAll(path.Dir(t.target)); err != nil {
		return err
	}
	if err := w.announce(t.target); err != nil || w.DryRun {
		return err
	}
	file, err := w.create(t.target, mode)
	if err != nil {
		return err
	}
	return errors.Join(fill(file), file.Chmod(mode), file.Close())
}

func (w *writer) announce(rel string) error {
	if w.seen[rel] {
		return nil
	}
	if w.Before != nil {
		if err := w.Before(rel); err != nil {
			return err
		}
	}
	w.seen[rel], w.created = true, append(w.created, rel)
	return nil
}

func (w *writer) mkdirAll(rel string) error {
	if w.seen[rel] {
		return nil
	}
	if _, err := os.Lstat(filepath.Join(w.prefix, rel)); !errors.Is(err, fs.ErrNotExist) {
		w.seen[rel] = err == nil
		return err
	}
	if err := w.mkdirAll(path.Dir(rel)); err != nil {
		return err
	}
	if err := w.announce(rel); err != nil || w.DryRun {
		return err
	}
	if err := w.root.Mkdir(rel, 0o755); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

// create makes a new file rather than write into an old one, which may be running or linked.
func (w *writer) create(rel string, mode fs.FileMode) (*os.File, error) {
	if name := path.Dir(rel); name != w.dirName {
		dir, err := w.root.OpenRoot(name)
		if err != nil {
			return nil, err
		}
		if w.dir != nil {
			w.dir.Close()
		}
		w.dir, w.dirName = dir, name
	}
	const flags = os.O_WRONLY | os.O_CREATE | os.O_EXCL
	file, err := w.dir.OpenFile(path.Base(rel), flags, mode)
	if !errors.Is(err, fs.ErrExist) {
		return file, err
	}
	if err := w.dir.Remove(path.Base(rel)); err != nil {
		return nil, err
	}
	return w.dir.OpenFile(path.Base(rel), flags, mode)
}
