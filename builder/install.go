package builder

import (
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
	paths     map[string]bool
	additions []buildcache.Addition
	misc      []opam.InstallEntry
	// registries is what the switch's shared indexes held before the running command.
	registries map[string][]byte
}

func (in *installation) sorted() []string { return slices.Sorted(maps.Keys(in.paths)) }

// install runs the package's install commands and .install file, and stores the result; in the
// cache if share is set.
func (j *job) install(ctx context.Context, builds *buildStore, list [][]string, share bool) (*build, error) {
	s := j.site
	s.tree.Lock()
	defer s.tree.Unlock()
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	in := &installation{paths: map[string]bool{}}
	if err := j.runInstall(ctx, in, list); err != nil {
		return nil, err
	}
	name := j.record.Name + ".config"
	config, err := textfile.Read(filepath.Join(j.sourceDir(), name), limits.DefinitionBytes)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if err := j.record.SetConfig(name, config); err != nil {
		return nil, err
	}
	misc, err := j.holdMisc(in.misc)
	if err != nil {
		return nil, err
	}

	installed := buildcache.Build{Prefix: s.prefix, Paths: in.sorted(), Metadata: config, Additions: in.additions, Bound: j.bound}
	if j.node.probe {
		installed.Found = j.finding(ctx)
	}
	j.addQuestionsToKey()
	share = share && j.isShareable(installed.Paths, misc)
	result, entry, err := builds.keep(ctx, j.record.Key, installed, share, j.runner.privateCache)
	if err != nil {
		return nil, err
	}
	record := j.record
	record.ContentID, record.Bound, record.Misc = result.ContentID, result.Bound, miscRecords(misc)
	record.Edits, record.Additions = len(in.additions) > 0, in.additions
	record.Found = installed.Found
	record.SetFiles(result.Files)
	s.files.add(record, result.Files)
	b := &build{key: record.Key, contentID: result.ContentID, bound: result.Bound, found: installed.Found, entry: entry, madeFor: j.node, misc: misc}
	if s.isWorkshop && !j.node.neededByBuild {
		// Before the tree is unlocked, so that no other package's installation can see it.
		return b, s.takeOut(record)
	}
	return b, s.write(record)
}

func (j *job) runInstall(ctx context.Context, in *installation, list [][]string) (err error) {
	if len(list) > 0 || len(j.Hooks["pre-install"]) > 0 {
		err = j.tracked(in, func() error { return j.phase(ctx, "install", list) })
	}
	if err == nil {
		err = j.installFiles(in)
	}
	if len(j.Hooks["post-install"]) == 0 {
		return err
	}
	return j.tracked(in, func() error { return j.after(ctx, "install", err, in.sorted()) })
}

// tracked calls run, and notes in in what that did to the switch.
func (j *job) tracked(in *installation, run func() error) error {
	in.registries = j.site.readRegistries()
	return j.site.track(run, func(c dirwatch.Change) error { return j.attribute(in, c) })
}

// isShareable reports whether other projects can use the build, and says why if not.
func (j *job) isShareable(paths []string, misc []miscFile) bool {
	if len(misc) > 0 {
		j.say.detail("%s is not cached: it installs files outside the switch", j.record.ID())
		return false
	}
	if library, owner := j.undeclaredLibrary(paths); library != "" {
		j.say.notice("%s is not cached: it uses the library %s without depending on %s", j.record.ID(), library, owner)
		return false
	}
	return true
}

// installFiles carries out the package's .install file, but for its misc section.
func (j *job) installFiles(in *installation) error {
	name := j.record.Name + ".install"
	data, err := textfile.Read(filepath.Join(j.sourceDir(), name), limits.DefinitionBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	entries, warnings, err := opam.ParseInstall(name, data, j.record.Name)
	if err != nil {
		return err
	}
	for _, warning := range warnings {
		j.say.warn("%s: %v", j.record.ID(), warning)
	}
	for _, entry := range entries {
		if entry.Section == "misc" {
			in.misc = append(in.misc, entry)
		}
	}
	replaced := overlaps{}
	in.registries = j.site.readRegistries()
	created, err := installfile.Apply(entries, j.sourceDir(), switchdir.Path(j.site.dir), installfile.Options{Before: func(rel string) error {
		if switchdir.Reserved(rel) {
			return fmt.Errorf("%s would install %s, which is opamx's own", name, rel)
		}
		return j.site.vacate(j.record, rel, replaced)
	}})
	for _, rel := range created {
		o, overlapped := replaced[rel]
		switch {
		case !overlapped || o.isUnchanged(j.site.onDisk(rel)):
			in.paths[rel] = true
		case err == nil:
			err = j.attributeEdit(in, o.owner, rel)
		}
	}
	return err
}

// attribute judges one change that the package's install commands made.
func (j *job) attribute(in *installation, c dirwatch.Change) error {
	path := j.site.onDisk(c.Path)
	owner := j.site.files.owners[c.Path]
	switch {
	case owner == nil && c.Kind == dirwatch.Removed:
		delete(in.paths, c.Path)
		return nil
	case owner == nil:
		in.paths[c.Path] = true
		// Without this, neither removing the package nor adding to the folder would work.
		if info, err := os.Stat(path); c.Folder && err == nil && info.Mode()&0o700 != 0o700 {
			return os.Chmod(path, info.Mode()|0o700)
		}
		return nil
	case c.Kind != dirwatch.Removed || fsutil.Exists(path):
		return j.attributeEdit(in, owner, c.Path)
	}
	return incompatible(fmt.Sprintf("%s deletes %s, which belongs to %s", j.record.ID(), c.Path, owner.ID()))
}

// attributeEdit judges a write to another package's file.
func (j *job) attributeEdit(in *installation, owner *switchdir.Package, rel string) error {
	file := recorded(owner, rel)
	isDependency := j.node.needs(j.target.byName[owner.Name])
	if switchdir.Check(j.site.onDisk(rel), *file) == "" && (isDependency || !isRegistry(rel)) {
		if !isDependency { // a dependency is there wherever this build is
			in.paths[rel] = true
		}
		return nil
	}
	if info, err := os.Lstat(j.site.onDisk(rel)); err != nil || !info.Mode().IsRegular() {
		return clash(owner.ID(), j.record.ID(), rel)
	}
	content, _ := os.ReadFile(j.site.onDisk(rel)) // what cannot be read is no addition
	text, grew := appended(content, *file)
	if !grew && isRegistry(rel) {
		text = newLines(in.registries[rel], content)
	}
	if !isRegistry(rel) && (!isDependency || !grew || len(text) == 0) {
		return clash(owner.ID(), j.record.ID(), rel)
	}
	if len(text) > 0 {
		in.additions = append(in.additions, buildcache.Addition{Path: rel, Text: text})
	}
	return j.site.accept(owner, file)
}
