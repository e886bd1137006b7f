package locking

import (
	"slices"

	"github.com/opamx/opamx/internal/opamfile/ocamlformat"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// withFormatterVersion narrows the tool ocamlformat to the version in .ocamlformat, if the
// manifest allows that version and the repositories have it. Other tools stay as they are.
func (l *locker) withFormatterVersion(tool project.Dependency) (project.Dependency, error) {
	if tool.Name != ocamlformat.Package || tool.Pin != "" {
		return tool, nil
	}
	version := ocamlformat.Version(l.project.Root)
	releases, err := l.repos.Versions(tool.Name)
	if _, released := findVersion(releases, version); released && tool.Constraint.Allows(version) {
		tool.Constraint = opam.Bound(opam.Equal, version)
	}
	return tool, err
}

// warnOfOtherFormatter warns if the locked ocamlformat would refuse to format the project.
func (l *locker) warnOfOtherFormatter(locked *lock.Lock) {
	packages := locked.Tools[ocamlformat.Package]
	i := slices.IndexFunc(packages, func(p lock.Package) bool { return p.Name == ocamlformat.Package && !p.Pinned() })
	if i < 0 {
		return
	}
	if version := ocamlformat.Version(l.project.Root); version != "" && version.Compare(packages[i].Version) != 0 {
		l.UI.Warnf("%s demands ocamlformat %s, and %s is locked; `opamx add --tool ocamlformat` takes the former",
			ocamlformat.FileName, version, packages[i].Version)
	}
}
