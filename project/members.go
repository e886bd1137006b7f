package project

import (
	"cmp"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
)

const defaultMembers = "*.opam"

func (p *Project) loadMembers() error {
	m := p.Manifest
	var files []string
	for _, pattern := range m.Members {
		parts := slices.CompactFunc(strings.Split(path.Clean(pattern), "/"), func(a, b string) bool { return a == "**" && b == "**" })
		found := p.match(".", parts)
		switch {
		case len(found) > 0 || pattern == defaultMembers:
		case isPattern(pattern):
			p.Warnings = append(p.Warnings, fmt.Sprintf("%s:%d: no opam file matches %q", m.path, m.membersLine, pattern))
		default:
			return fault.New(fault.Usage, "%s:%d: the member %q is not an opam file, nor a folder that holds one", m.path, m.membersLine, pattern).
				WithHint("paths start at the manifest's folder, and never lead into _build or _opam")
		}
		files = append(files, found...)
	}
	slices.Sort(files)
	definedIn := map[string]string{}
	for _, file := range slices.Compact(files) {
		member, err := p.readMember(file)
		if err != nil {
			return err
		} else if member == nil {
			continue
		}
		if other, taken := definedIn[member.Name]; taken {
			return fault.New(fault.Usage, "%s:%d: both %s and %s define the package `%s`", m.path, max(m.membersLine, 1), other, file, member.Name).
				WithHint("narrow `members` under [project] to one of them")
		}
		p.Members, definedIn[member.Name] = append(p.Members, *member), file
	}
	slices.SortFunc(p.Members, func(a, b Member) int { return cmp.Compare(a.Name, b.Name) })
	slices.Sort(p.Watched)
	p.Watched = slices.Compact(p.Watched)
	return nil
}

func isPattern(text string) bool { return strings.ContainsAny(text, "*?[") }

func isOpamFile(name string) bool { return name == "opam" || strings.HasSuffix(name, ".opam") }

// match returns the opam files that the parts of a pattern name below at, which like them
// is relative to the root. It watches all that it looks at.
func (p *Project) match(at string, parts []string) []string {
	if len(parts) == 0 {
		return p.opamFiles(at)
	}
	part, rest := parts[0], parts[1:]
	if part == "_build" || part == "_opam" {
		return nil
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
		// A folder named opam is entered once, so that a link cannot lead in a circle.
		if next := path.Join(at, entry.Name()); isOpamFile(entry.Name()) && !isOpamFile(path.Base(path.Dir(at))) {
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
		return strings.HasPrefix(e.Name(), ".") || e.Name() == "_build" || e.Name() == "_opam"
	})
}

// watch notes a path from the root, and returns it as an absolute one.
func (p *Project) watch(rel string) string {
	abs := filepath.Join(p.Root, rel)
	p.Watched = append(p.Watched, abs)
	return abs
}
