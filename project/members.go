package project

import (
	"cmp"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/dirname"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/opamfile/duneproject"
)

const defaultMembers = "*.opam"

func (p *Project) loadMembers() error {
	files, err := p.memberFiles()
	if err != nil {
		return err
	}
	// The dune-projects go first, as they decide which opam files count.
	var opamFiles, generated []string
	for _, file := range files {
		if !isDuneProject(file) {
			opamFiles = append(opamFiles, file)
			continue
		}
		dune, err := p.readDuneProject(file)
		if err != nil {
			return err
		}
		if len(dune.Packages) == 0 {
			opamFiles = append(opamFiles, p.match(path.Dir(file), []string{defaultMembers})...)
		}
		for _, pkg := range dune.Packages {
			opamFile := path.Join(path.Dir(file), dune.OpamFile(pkg))
			if !dune.Generates && slices.Contains(files, opamFile) && p.hasContent(opamFile) {
				continue // it is written by hand, and the manifest names it too
			}
			member, err := p.stanzaMember(file, dune, pkg)
			if err != nil {
				return err
			}
			p.Members = append(p.Members, *member)
			generated = append(generated, opamFile)
		}
	}
	slices.Sort(opamFiles)
	for _, file := range slices.Compact(opamFiles) {
		if slices.Contains(generated, file) {
			continue
		}
		member, err := p.readMember(file)
		if err != nil {
			return err
		}
		if member != nil {
			p.Members = append(p.Members, *member)
		}
	}
	return p.sortMembers()
}

// memberFiles returns the opam files and dune-projects that the manifest names, sorted.
func (p *Project) memberFiles() ([]string, error) {
	m := p.Manifest
	var files []string
	for _, pattern := range m.Members {
		parts := slices.CompactFunc(strings.Split(path.Clean(pattern), "/"), func(a, b string) bool { return a == "**" && b == "**" })
		found := p.match(".", parts)
		kind := "opam file"
		if isDuneProject(pattern) {
			kind = duneproject.FileName
		}
		switch {
		case len(found) > 0 || pattern == defaultMembers:
		case isPattern(pattern):
			p.Warnings = append(p.Warnings, fmt.Sprintf("%s:%d: no %s matches %q", m.path, m.membersLine, kind, pattern))
		default:
			problem := "is not an opam file, nor a folder that holds one"
			if isDuneProject(pattern) {
				problem = "does not exist"
			}
			return nil, fault.New(fault.Usage, "%s:%d: the member %q %s", m.path, m.membersLine, pattern, problem).
				WithHint("paths start at the manifest's folder, and never lead into _build or _opam")
		}
		files = append(files, found...)
	}
	slices.Sort(files)
	return slices.Compact(files), nil
}

// sortMembers sorts the members by name, and refuses two of one name.
func (p *Project) sortMembers() error {
	slices.SortStableFunc(p.Members, func(a, b Member) int { return cmp.Compare(a.Name, b.Name) })
	for i := 1; i < len(p.Members); i++ {
		if first, second := p.Members[i-1], p.Members[i]; first.Name == second.Name {
			return fault.New(fault.Usage, "%s:%d: both %s and %s define the package `%s`",
				p.Manifest.path, max(p.Manifest.membersLine, 1), first.DefinedIn(), second.DefinedIn(), first.Name).
				WithHint("narrow `members` under [project] to one of them")
		}
	}
	return nil
}

func isPattern(text string) bool { return strings.ContainsAny(text, "*?[") }

func isOpamFile(name string) bool { return name == "opam" || strings.HasSuffix(name, ".opam") }

// match returns the files that the parts of a pattern name below at, which like them
// is relative to the root. It watches all that it looks at.
func (p *Project) match(at string, parts []string) []string {
	if len(parts) == 0 {
		return p.opamFiles(at)
	}
	part, rest := parts[0], parts[1:]
	if part == dirname.Build || part == dirname.Switch {
		return nil
	}
	if part == duneproject.FileName && len(rest) == 0 {
		return p.duneProjectIn(at)
	}
	if !isPattern(part) {
		return p.match(path.Join(at, part), rest)
	}
	var found []string
	if part == "**" {
		found = p.match(at, rest)
	}
	for _, entry := range p.list(at) {
		next := path.Join(at, entry.Name())
		matches, _ := path.Match(part, entry.Name())
		switch {
		case part == "**" && entry.IsDir():
			found = append(found, p.match(next, parts)...)
		case part != "**" && matches && (!entry.Type().IsRegular() || len(rest) == 0 && isOpamFile(entry.Name())):
			found = append(found, p.match(next, rest)...)
		}
	}
	return found
}

// opamFiles returns at if it is an opam file, or those it holds if it is a package's folder.
func (p *Project) opamFiles(at string) []string {
	info, err := os.Stat(p.watch(at))
	switch {
	case err != nil:
		return nil
	case info.Mode().IsRegular() && isOpamFile(path.Base(at)):
		return []string{at}
	}
	var found []string
	for _, entry := range p.list(at) {
		// A folder named opam is entered once, so that a symbolic link cannot cause a loop.
		next := path.Join(at, entry.Name())
		if isOpamFile(entry.Name()) && !isOpamFile(path.Base(path.Dir(at))) {
			found = append(found, p.opamFiles(next)...)
		}
	}
	return found
}

// list returns a folder's entries, less hidden ones and build results.
func (p *Project) list(dir string) []os.DirEntry {
	entries, err := os.ReadDir(p.watch(dir))
	if os.IsPermission(err) {
		p.Warnings = append(p.Warnings, "cannot look for members: "+err.Error())
	}
	return slices.DeleteFunc(entries, func(e os.DirEntry) bool {
		return strings.HasPrefix(e.Name(), ".") || e.Name() == dirname.Build || e.Name() == dirname.Switch
	})
}

// watch adds a path from the root to Watched, and returns it as an absolute one.
func (p *Project) watch(rel string) string {
	abs := filepath.Join(p.Root, rel)
	p.Watched = append(p.Watched, abs)
	return abs
}
