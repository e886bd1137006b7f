package editing

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/base/tomltext"
	"github.com/opamx/opamx/internal/opamfile/bounds"
	"github.com/opamx/opamx/internal/opamfile/duneproject"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

const rootOpamFiles = "*.opam"

// findMembers returns the `members` of a new manifest, or nil if the default will do. It
// leaves out, with a warning, the files that cannot be read.
func (d *draft) findMembers() []string {
	opamPatterns := d.readableOpamFiles()
	dune, err := d.readDuneProject()
	if err == nil && dune != nil && len(dune.Packages) > 0 {
		_, err = d.loadMembers(duneproject.FileName) // its templates may have faults too
	}
	if err != nil {
		d.warnUnreadable(duneproject.FileName, err)
		return opamPatterns
	}
	if dune == nil || len(dune.Packages) == 0 {
		return opamPatterns
	}
	withOpamFiles := opamPatterns
	if withOpamFiles == nil {
		withOpamFiles = []string{rootOpamFiles}
	}
	written, _ := d.loadMembers(withOpamFiles...)
	hasNoStanza := func(m project.Member) bool { return dune.Package(m.Name) == nil }
	hasOnlyStanza := func(pkg *duneproject.Package) bool {
		return len(pkg.Depends) > 0 && !slices.ContainsFunc(written, func(m project.Member) bool { return m.Name == pkg.Name })
	}
	switch {
	case len(written) == 0, dune.Generates && !slices.ContainsFunc(written, hasNoStanza):
		return []string{duneproject.FileName}
	case dune.Generates, slices.ContainsFunc(dune.Packages, hasOnlyStanza):
		both := append([]string{duneproject.FileName}, withOpamFiles...)
		if _, err := d.loadMembers(both...); err == nil {
			return both
		}
	}
	return opamPatterns
}

// readableOpamFiles returns patterns for the opam files in the two places where opam looks:
// nil for *.opam, else "opam". If one of the files has a fault, it lists the others.
func (d *draft) readableOpamFiles() []string {
	var patterns []string
	members, err := d.loadMembers(rootOpamFiles)
	candidates := d.glob(rootOpamFiles)
	if err == nil && len(members) == 0 && holdsDefinitions(filepath.Join(d.root, "opam")) {
		patterns = []string{"opam"}
		_, err = d.loadMembers("opam")
		candidates = append(d.glob("opam/*.opam"), d.glob("opam/opam")...)
		if len(candidates) == 0 {
			candidates = patterns
		}
	}
	if err == nil {
		return patterns
	}
	readable := []string{}
	for _, file := range candidates {
		_, err := d.loadMembers(append(slices.Clone(readable), file)...)
		switch {
		case err == nil:
			readable = append(readable, file)
		case !d.isGenerated(file):
			d.warnUnreadable(file, err)
		}
	}
	return readable
}

// isGenerated reports whether dune writes the opam file.
func (d *draft) isGenerated(file string) bool {
	dune, _ := d.readDuneProject()
	return dune != nil && dune.Generates && dune.Package(strings.TrimSuffix(path.Base(file), ".opam")) != nil
}

func (d *draft) warnUnreadable(file string, err error) {
	d.UI.Warnf("%v\n  %s is left out; once it is corrected, add it to `members` under [project]", err, file)
}

// loadMembers returns the members that the patterns would give the project.
func (d *draft) loadMembers(patterns ...string) ([]project.Member, error) {
	p, err := project.LoadWith(d.root, []byte("project.members = "+tomltext.Strings(patterns)))
	if err != nil {
		return nil, err
	}
	return p.Members, nil
}

// readDuneProject returns nil if the project's folder has none.
func (d *draft) readDuneProject() (*duneproject.Project, error) {
	data, err := textfile.Read(filepath.Join(d.root, duneproject.FileName), limits.DefinitionBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return duneproject.Parse(duneproject.FileName, data)
}

// glob returns the paths from the root that match, less hidden ones and build results.
func (d *draft) glob(pattern string) []string {
	found, _ := fs.Glob(os.DirFS(d.root), pattern)
	return slices.DeleteFunc(found, func(file string) bool {
		return strings.Contains("/"+file, "/.") || file[0] == '_' && strings.Contains(file, "/")
	})
}

func holdsDefinitions(location string) bool {
	info, err := os.Stat(location)
	if err != nil || !info.IsDir() {
		data, _ := textfile.Read(location, limits.DefinitionBytes)
		return bytes.Contains(textfile.Decode(data), []byte("opam-version:"))
	}
	named, _ := fs.Glob(os.DirFS(location), "*.opam")
	return len(named) > 0 || fsutil.Exists(filepath.Join(location, "opam"))
}

// noteMembersBelow tells a project without members of the packages in its subfolders.
func (d *draft) noteMembersBelow() {
	for _, folders := range []string{"*/", "*/*/"} {
		switch {
		case len(d.glob(folders+rootOpamFiles)) > 0:
			d.UI.Notef("to adopt the opam files below, set members = [%q] under [project]", folders+rootOpamFiles)
		case len(d.glob(folders+duneproject.FileName)) > 0:
			d.UI.Notef("to adopt the dune projects below, set members = [%q] under [project]", folders+duneproject.FileName)
		}
	}
}

// requireDune adds dune to a dune project in which nothing asks for it, unless the
// repositories have no dune that would do.
func (d *draft) requireDune(ctx context.Context) error {
	dune, _ := d.readDuneProject()
	asked, _ := askedFor(d.project)
	if dune == nil || asked["dune"] {
		return nil
	}
	if repositories, err := locking.Repositories(ctx, d.Session, d.project, false); err == nil {
		releases, err := repositories.Versions("dune")
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(releases, func(p *opam.Package) bool { return p.Version.Compare(dune.Lang) >= 0 }) {
			return nil
		}
	}
	e := entry{name: "dune", version: bounds.AtLeast(dune.Lang)}
	d.did(added, "%s to %s", e, e.table)
	return d.apply(e.write)
}
