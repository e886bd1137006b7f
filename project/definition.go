package project

import (
	"bytes"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/opamfile/pkgdef"
	"github.com/opamx/opamx/opam"
)

// FindDefinition reads the named package's definition from a source folder, looking where
// opam looks for a pin's, and returns it with its file's path. It returns nil if there is
// none. The definition's Version is empty if its file has none.
func FindDefinition(dir, name string) (definition *opam.Package, path string, err error) {
	if err := opam.CheckName(name); err != nil {
		return nil, "", err
	}
	own := name + ".opam"
	for _, place := range []string{own + "/opam", own, "opam/" + own + "/opam", "opam/" + own, "opam/opam", "opam"} {
		path := filepath.Join(dir, place)
		if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
			continue
		}
		definition, _, err := readDefinition(path, nil)
		if err != nil {
			return nil, path, err
		}
		if definition != nil && (definition.Name == "" || definition.Name == name || strings.Contains(place, own)) {
			definition.Name = name
			return definition, path, nil
		}
	}
	return nil, "", nil
}

// FindPinDefinition is FindDefinition for one of p's pins. If p has members from a
// dune-project, then as in dune, a source without an opam file may define the package in
// its own dune-project.
func (p *Project) FindPinDefinition(dir, name string) (*opam.Package, error) {
	definition, _, err := FindDefinition(dir, name)
	usesDune := slices.ContainsFunc(p.Members, func(m Member) bool { return m.DuneProject != "" })
	if definition != nil || err != nil || !usesDune {
		return definition, err
	}
	return stanzaDefinition(dir, name)
}

// readDefinition returns nil for an empty file, which only tells dune that a package exists.
// edited, unless nil, replaces the file's content.
func readDefinition(path string, edited []byte) (*opam.Package, []*opam.Error, error) {
	files, err := pkgdef.ReadDir(path)
	if err != nil {
		return nil, nil, fault.New(fault.Usage, "%w", err)
	}
	if edited != nil {
		files.Opam = edited
	}
	if len(bytes.TrimSpace(textfile.Decode(files.Opam))) == 0 {
		return nil, nil, nil
	}
	definition, warnings, err := pkgdef.Parse(files)
	if err != nil {
		return nil, nil, fault.New(fault.Usage, "%w", err)
	}
	return definition, warnings, nil
}

// readMember reads an opam file, given from the root. It returns nil for an empty one.
func (p *Project) readMember(file string) (*Member, error) {
	where := displayPath(filepath.Join(p.Root, file))
	definition, warnings, err := readDefinition(where, p.edited[file])
	if definition == nil {
		return nil, err
	}
	for _, warning := range warnings {
		p.Warnings = append(p.Warnings, warning.Error())
	}
	named := file // the file or folder that may be called NAME.opam
	if path.Base(file) == "opam" {
		p.watchBeside(file, definition)
		if strings.HasSuffix(path.Dir(file), ".opam") {
			named = path.Dir(file)
		}
	}
	dir := path.Dir(named)
	if path.Base(dir) == "opam" {
		dir = path.Dir(dir)
	}
	name, hasName := strings.CutSuffix(path.Base(named), ".opam")
	switch {
	case hasName:
		if definition.Name != "" && definition.Name != name {
			p.Warnings = append(p.Warnings, fmt.Sprintf("%s: name: %q is ignored, as the file's name says `%s`", where, definition.Name, name))
		}
		definition.Name = name
	case definition.Name == "":
		definition.Name, _, _ = strings.Cut(filepath.Base(filepath.Join(p.Root, dir)), ".")
		if dir == "." {
			p.Warnings = append(p.Warnings, fmt.Sprintf("%s has no name: field, so the lock depends on this folder being called `%s`", where, definition.Name))
		}
	}
	if err := opam.CheckName(definition.Name); err != nil {
		return nil, fault.New(fault.Usage, "%s:1: %w", where, err).WithHint("call the file NAME.opam, after its package")
	}
	return &Member{Package: definition, File: file, Dir: dir}, nil
}

// watchBeside watches the descr, url and files/ beside a file that is named just "opam".
func (p *Project) watchBeside(file string, definition *opam.Package) {
	dir := path.Dir(file)
	for _, name := range []string{"descr", "url", "files"} {
		p.watch(path.Join(dir, name))
	}
	for _, overlay := range definition.Files {
		p.watch(path.Join(dir, "files", overlay.Path))
		p.watch(path.Join(dir, "files", path.Dir(overlay.Path)))
	}
}
