package project

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/opamfile/duneproject"
	"github.com/opamx/opamx/opam"
)

func isDuneProject(file string) bool { return path.Base(file) == duneproject.FileName }

// duneProjectIn returns the dune-project of a folder, if it has one.
func (p *Project) duneProjectIn(dir string) []string {
	file := path.Join(dir, duneproject.FileName)
	info, err := os.Stat(p.watch(file))
	if _, edited := p.edited[file]; edited || err == nil && info.Mode().IsRegular() {
		return []string{file}
	}
	return nil
}

func (p *Project) readDuneProject(file string) (*duneproject.Project, error) {
	data, err := p.readFile(file)
	if err != nil {
		return nil, fault.New(fault.Usage, "%w", err)
	}
	dune, err := duneproject.Parse(displayPath(p.watch(file)), data)
	if err != nil {
		return nil, fault.New(fault.Usage, "%w", err)
	}
	return dune, nil
}

// hasContent reports whether a file exists and holds more than blanks.
func (p *Project) hasContent(file string) bool {
	data, _ := p.readFile(file)
	return len(bytes.TrimSpace(textfile.Decode(data))) > 0
}

// stanzaMember makes a member of a package of dune, which was read from file.
func (p *Project) stanzaMember(file string, dune *duneproject.Project, pkg *duneproject.Package) (*Member, error) {
	member := &Member{Dir: path.Dir(file), DuneProject: file}
	member.File = path.Join(member.Dir, dune.OpamFile(pkg))
	template, err := p.readTemplate(member.File + duneproject.TemplateSuffix)
	if err != nil {
		return nil, fault.New(fault.Usage, "%w", err)
	}
	definition, warnings, err := dune.Definition(pkg, template)
	if err != nil {
		return nil, fault.New(fault.Usage, "%w", err)
	}
	for _, warning := range warnings {
		p.Warnings = append(p.Warnings, warning.Error())
	}
	member.Package = definition
	return member, nil
}

// stanzaDefinition returns the package that dir's dune-project defines, or nil.
func stanzaDefinition(dir, name string) (*opam.Package, error) {
	source := &Project{Root: dir}
	if source.duneProjectIn(".") == nil {
		return nil, nil
	}
	dune, err := source.readDuneProject(duneproject.FileName)
	if err != nil || dune.Package(name) == nil {
		return nil, err
	}
	member, err := source.stanzaMember(duneproject.FileName, dune, dune.Package(name))
	if err != nil {
		return nil, err
	}
	return member.Package, nil
}

// readTemplate returns nil if there is no such file.
func (p *Project) readTemplate(file string) (*opam.File, error) {
	data, err := p.readFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return opam.Parse(displayPath(p.watch(file)), data)
}

// noteUnusedDuneProject adds a note if the manifest names no members, and the opam files
// that it then takes lack something that the dune-project beside it asks for.
func (p *Project) noteUnusedDuneProject() {
	if p.Manifest.membersLine > 0 {
		return
	}
	dune, err := p.readDuneProject(duneproject.FileName)
	if err != nil {
		return // it is not a member, so its faults are dune's to report
	}
	for _, pkg := range dune.Packages {
		if missing := p.missingFromOpamFile(dune, pkg); missing != "" {
			p.Notes = append(p.Notes, fmt.Sprintf("%s asks for %s, but is not read; to use it, set members = [%[1]q] under [project]",
				duneproject.FileName, missing))
			return
		}
	}
}

// missingFromOpamFile returns the first dependency or pin of a stanza that its member lacks, or "".
func (p *Project) missingFromOpamFile(dune *duneproject.Project, pkg *duneproject.Package) string {
	member := &opam.Package{}
	if i := slices.IndexFunc(p.Members, func(m Member) bool { return m.Name == pkg.Name }); i >= 0 {
		member = p.Members[i].Package
	}
	listed := map[string]bool{}
	for atom := range member.Depends.Atoms() {
		listed[atom.Name] = true
	}
	for _, d := range pkg.Depends {
		if !listed[d.Atom.Name] {
			return d.Atom.Name
		}
	}
	for _, pin := range dune.Pins {
		if !slices.ContainsFunc(member.PinDepends, func(other opam.PinDepend) bool { return other.Name == pin.Name }) {
			return "a pin of " + pin.Name
		}
	}
	return ""
}
