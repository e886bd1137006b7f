package installfile

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/opam"
)

// Job applies or undoes one .install file outside any switch, as opam-installer does.
// Its sources start at the current folder.
type Job struct {
	// File may be empty if the current folder has one .install file.
	File string
	// Name is the package's; by default, the file's.
	Name   string
	Prefix string
	// Lib, Stubs, Toplevel, Man and Doc replace folders of the prefix. A relative one starts there.
	Lib, Stubs, Toplevel, Man, Doc string
	Undo, DryRun                   bool
	// Misc consents to all entries of the section misc.
	Misc bool
	// Confirm asks whether to change a file outside the prefix, if Misc is not set.
	Confirm func(target string) bool
	// Warnf reports what is skipped or doubtful.
	Warnf func(format string, args ...any)
}

// Run carries out the job, and returns the files that it installed or removed.
func (j Job) Run() ([]string, error) {
	entries, err := j.read()
	if err != nil {
		return nil, err
	}
	files := []string{}
	o := Options{DryRun: j.DryRun, Misc: func(target string) bool {
		if !j.Misc && (j.DryRun || !j.Confirm(target)) {
			j.Warnf("skipping %s, which lies outside the prefix; --yes allows it", target)
			return false
		}
		files = append(files, target)
		return true
	}}
	var roots []string
	groups := map[string][]opam.InstallEntry{}
	for _, e := range entries {
		root := j.relocate(&e)
		if groups[root] == nil {
			roots = append(roots, root)
		}
		groups[root] = append(groups[root], e)
	}
	// With several folders to fill, an error in the last must stop the first too.
	for _, root := range roots {
		if _, err := j.runIn(root, groups[root], Options{DryRun: true}); err != nil {
			return nil, err
		}
	}
	for _, root := range roots {
		done, err := j.runIn(root, groups[root], o)
		if err != nil {
			return nil, err
		}
		for i, rel := range done {
			isFolder := i+1 < len(done) && strings.HasPrefix(done[i+1], rel+"/")
			if !isFolder {
				files = append(files, filepath.Join(root, rel))
			}
		}
	}
	return files, nil
}

func (j Job) runIn(root string, entries []opam.InstallEntry, o Options) ([]string, error) {
	if j.Undo {
		return Undo(entries, ".", root, o)
	}
	return Apply(entries, ".", root, o)
}

func (j Job) read() ([]opam.InstallEntry, error) {
	file := j.File
	if file == "" {
		found, _ := filepath.Glob("*.install")
		if j.Name != "" {
			found = slices.DeleteFunc(found, func(f string) bool { return f != j.Name+".install" })
		}
		if len(found) != 1 {
			return nil, fault.New(fault.Usage, "found %d .install files here", len(found)).WithHint("name the one to use")
		}
		file = found[0]
	} else if !fsutil.Exists(file) && fsutil.Exists(file+".install") {
		file += ".install"
	}
	data, err := textfile.Read(file, limits.DefinitionBytes)
	if err != nil {
		return nil, fault.New(fault.Usage, "cannot %w", err)
	}
	name := cmp.Or(j.Name, strings.TrimSuffix(filepath.Base(file), ".install"))
	if err := opam.CheckName(name); err != nil {
		return nil, fault.New(fault.Usage, "%w", err).WithHint("give the package's name with --name")
	}
	entries, warnings, err := opam.ParseInstall(file, data, name)
	for _, warning := range warnings {
		j.Warnf("%v", warning)
	}
	return entries, err
}

// relocate returns the folder that e goes to, and makes its target relative to that.
func (j Job) relocate(e *opam.InstallEntry) string {
	var dir, standard string
	switch {
	case e.Section == "stublibs" && j.Stubs != "":
		dir, standard = j.Stubs, "lib/stublibs/"
	case e.Section == "toplevel" && j.Toplevel != "":
		dir, standard = j.Toplevel, "lib/toplevel/"
	case e.Section == "man":
		dir, standard = j.Man, "man/"
	case e.Section == "doc":
		dir, standard = j.Doc, "doc/"
	case strings.HasPrefix(e.Section, "lib") || e.Section == "stublibs" || e.Section == "toplevel":
		dir, standard = j.Lib, "lib/"
	}
	if dir == "" {
		return j.Prefix
	}
	e.Target = strings.TrimPrefix(e.Target, standard)
	if filepath.IsAbs(dir) {
		return dir
	}
	return filepath.Join(j.Prefix, dir)
}
