package builder

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/build/dirwatch"
	"github.com/opamx/opamx/internal/opamfile/installfile"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/opam"
)

// installation is what a package has put into the switch so far.
type installation struct {
	paths map[string]bool
	misc  []opam.InstallEntry
}

func (in *installation) sorted() []string { return slices.Sorted(maps.Keys(in.paths)) }

// install runs n's install commands and .install file, and records the result.
func (w *workshop) install(ctx context.Context, n *node, list [][]string, storable bool) error {
	s := w.s
	tracked := len(list) > 0 || s.hooked("install")
	tree := s.tree.RLocker() // enough for a package with no files, such as a probe
	if tracked || fsutil.Exists(filepath.Join(w.sourceDir(), n.Name+".install")) {
		tree = &s.tree
	}
	tree.Lock()
	defer tree.Unlock()
	if err := ctx.Err(); err != nil {
		return err
	}
	in := &installation{paths: map[string]bool{}}
	var err error
	if tracked {
		err = s.track(func() error { return w.phase(ctx, "install", list) }, func(c dirwatch.Change) error { return w.attribute(n, in, c) })
	}
	if err == nil {
		err = w.installFiles(in)
	}
	if len(s.Hooks["post-install"]) > 0 {
		// What this hook adds stays the user's; what it deletes is no longer the package's.
		err = w.after(ctx, "install", err, in.sorted())
		for path := range in.paths {
			if !fsutil.Exists(filepath.Join(s.prefix, path)) {
				delete(in.paths, path)
			}
		}
	}
	if err != nil {
		return err
	}

	name := n.Name + ".config"
	config, err := textfile.Read(filepath.Join(w.sourceDir(), name), limits.DefinitionBytes)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := cmp.Or(w.record.SetConfig(name, config), w.holdMisc(in.misc)); err != nil {
		return err
	}
	result, err := s.keep(ctx, w.record, buildcache.Build{Prefix: s.prefix, Paths: in.sorted(), Metadata: config}, storable)
	if err != nil {
		return err
	}
	w.record.ContentID = result.ContentID
	w.record.SetFiles(result.Files)
	s.files.add(w.record, result.Files)
	n.current = w.record
	return s.write(w.record)
}

// keep describes a build, and caches it if a copy of its files is all that there is to it.
func (s *syncer) keep(ctx context.Context, record *switchdir.Package, b buildcache.Build, storable bool) (*buildcache.Result, error) {
	if storable && (record.Edits || len(record.Misc) > 0) {
		s.detail("%s is not cached: it changes files that are not its own", record.ID())
		storable = false
	}
	if !storable {
		return buildcache.Describe(ctx, b)
	}
	// A finished build is worth keeping even if the sync is being stopped.
	result, err := s.cache.Store(context.WithoutCancel(ctx), record.Key, b)
	if err == nil && result.Bound != "" {
		s.detail("%s is cached for this path only: %s", record.ID(), result.Bound)
	}
	return result, err
}

// installFiles carries out the package's .install file, but for its misc section.
func (w *workshop) installFiles(in *installation) error {
	name := w.record.Name + ".install"
	data, err := textfile.Read(filepath.Join(w.sourceDir(), name), limits.DefinitionBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	entries, warnings, err := opam.ParseInstall(name, data, w.record.Name)
	if err != nil {
		return err
	}
	for _, warning := range warnings {
		w.s.detail("%v", warning)
	}
	for _, entry := range entries {
		if entry.Section == "misc" {
			in.misc = append(in.misc, entry)
		}
	}
	created, err := installfile.Apply(entries, w.sourceDir(), switchdir.Path(w.s.Dir), installfile.Options{Before: func(rel string) error {
		if switchdir.Reserved(rel) {
			return fmt.Errorf("%s would install %s, which is opamx's own", name, rel)
		}
		return w.s.vacate(w.record, rel, false)
	}})
	for _, rel := range created {
		in.paths[rel] = true
	}
	return err
}

// attribute judges one change that n's install commands made.
func (w *workshop) attribute(n *node, in *installation, c dirwatch.Change) error {
	s, path := w.s, filepath.Join(w.s.prefix, c.Path)
	owner := s.files.owners[c.Path]
	switch {
	case owner != nil && c.Kind == dirwatch.Removed:
		verb := "deletes"
		if fsutil.Exists(path) {
			verb = ""
		}
		return clash(owner.ID(), n.ID(), c.Path, verb)
	case c.Kind == dirwatch.Removed:
		return nil
	case owner == nil:
		if in.paths[c.Path] = true; c.Folder {
			// Without this, neither removing the package nor adding to the folder would work.
			if info, err := os.Stat(path); err == nil && info.Mode()&0o700 != 0o700 {
				return os.Chmod(path, info.Mode()|0o700)
			}
		}
		return nil
	}

	// Touching a dependency's file, or adding to it, is how packages register with one another.
	file := recorded(owner, c.Path)
	dependency := n.needs(s.byName[owner.Name])
	switch {
	case dependency && switchdir.Check(path, *file) == "":
		return nil
	case isRegistry(c.Path) || dependency && grew(path, *file):
		w.record.Edits = true
		return s.accept(owner, file)
	}
	return clash(owner.ID(), n.ID(), c.Path, "")
}
