// Package export writes a lock in other programs' formats: opam's locked files and switch
// exports, and CycloneDX. Equal locks give equal bytes.
package export

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// subject is the part of a project's lock to export.
type subject struct {
	Project *project.Project
	Lock    *lock.Lock
	// Environment is empty for the project's own.
	Environment string
	// Platform is the one that a switch or a bill of materials is for.
	Platform string
	// Groups are included as if always needed.
	Groups []string
}

// packages returns the environment's packages, on any platform and in any group.
func (s subject) packages() []lock.Package {
	solution := s.Lock.Solution
	if s.Environment != "" {
		solution = s.Lock.Environments[s.Environment]
	}
	return slices.SortedFunc(slices.Values(solution.Packages), func(a, b lock.Package) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), a.Version.Compare(b.Version))
	})
}

func (s subject) selected() []lock.Package { return lock.Select(s.packages(), s.Platform, s.Groups) }

// env returns the variables that solving saw on a platform.
func (s subject) env(name string) opam.Env {
	p, _ := platform.Parse(name)
	return p.Variables().Env().With(s.Project.Manifest.Variables)
}

// identity names the project: after its one member, else after its folder.
func (s subject) identity() (string, opam.Version) {
	if members := s.Project.Members; len(members) == 1 {
		return members[0].Name, members[0].Version
	}
	return filepath.Base(s.Project.Root), ""
}

// located makes a URL that is a relative path absolute, as opam has no project to start from.
func (s subject) located(url string) string {
	u, err := opam.ParseURL(url)
	if err != nil {
		return url
	}
	path, isFile := strings.CutPrefix(u.Address, "file://")
	absolute := fsutil.Locate(s.Project.Root, path)
	switch {
	case u.Backend == opam.Local:
		return "file://" + absolute
	case u.IsVCS() && (isFile || absolute != path):
		return strings.TrimSuffix(string(u.Backend)+"+file://"+absolute+"#"+u.Ref, "#")
	}
	return url
}
