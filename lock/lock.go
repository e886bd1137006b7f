// Package lock reads, writes, compares and checks opamx.lock: everything needed to
// build a project's packages with no repository at hand.
package lock

import (
	"slices"

	"github.com/opamx/opamx/opam"
)

// FileName is the lock's name, beside the manifest.
const FileName = "opamx.lock"

// Lock is the content of opamx.lock.
type Lock struct {
	// Format is the format that the lock was read from, and that Bytes writes. Zero is the newest.
	Format int
	// Platforms are those the lock was solved for, such as "linux-x86_64".
	Platforms []string
	// Request is what was asked for, which tells whether the lock is stale.
	Request      Request
	Repositories []Repository
	// Members holds the version that each of the project's own packages was solved as.
	// Only those that another package needs are among the Packages.
	Members map[string]opam.Version
	// Solution is the project's own; Environments hold the alternatives, by name.
	Solution
	Environments map[string]Solution
}

// Solution is the packages of one switch and, by name, the packages of each tool.
type Solution struct {
	Packages []Package
	Tools    map[string][]Package
	// LeftOutGroups had no solution together with the rest, so Packages lacks what they need.
	LeftOutGroups []string
}

// Repository records the state of a repository when the lock was solved.
type Repository struct {
	Name     string `toml:"name"`
	URL      string `toml:"url"`
	Revision string `toml:"revision"`
	// ArchiveMirrors are those that the repository announced.
	ArchiveMirrors []string `toml:"archive-mirrors"`
}

// Package is a locked package. Its definition is the part that Recipe keeps; the
// source's URL names a commit, or is a path from the project's folder, when pinned so.
type Package struct {
	*opam.Package
	// Repository names where the definition came from, unless the package is pinned.
	Repository string
	// Pin is the URL or path that was asked for, before a branch became a commit.
	Pin string
	// Member marks one of the project's own packages.
	Member bool
	// Direct marks a package that the manifest or a member asks for by name.
	Direct bool
	// Platforms need the package; none means all of them.
	Platforms []string
	// Groups need the package; none means that it is always installed.
	Groups []string
	// PlatformGroups replaces Groups on the platforms where they differ.
	PlatformGroups map[string][]string
}

// Pinned reports whether the package's source was chosen by the project.
func (p Package) Pinned() bool { return p.Pin != "" }

// On reports whether some group needs the package on platform.
func (p Package) On(platform string) bool {
	return len(p.Platforms) == 0 || slices.Contains(p.Platforms, platform)
}

// GroupsOn returns the groups that need the package on platform, as Groups does.
func (p Package) GroupsOn(platform string) []string {
	if groups, ok := p.PlatformGroups[platform]; ok {
		return groups
	}
	return p.Groups
}

// On returns the packages that any group needs on platform.
func On(packages []Package, platform string) []Package {
	return slices.DeleteFunc(slices.Clone(packages), func(p Package) bool { return !p.On(platform) })
}

// Select returns the packages to install on platform for the given groups.
func Select(packages []Package, platform string, groups []string) []Package {
	return slices.DeleteFunc(On(packages, platform), func(p Package) bool {
		needed := p.GroupsOn(platform)
		return len(needed) > 0 && !slices.ContainsFunc(needed, func(g string) bool { return slices.Contains(groups, g) })
	})
}

// All returns every package of the lock: of each environment, tool and platform.
// One name and version can occur more than once.
func (l *Lock) All() []Package {
	var all []Package
	add := func(s Solution) {
		all = append(all, s.Packages...)
		for _, tool := range sortedKeys(s.Tools) {
			all = append(all, s.Tools[tool]...)
		}
	}
	add(l.Solution)
	for _, name := range sortedKeys(l.Environments) {
		add(l.Environments[name])
	}
	return all
}

// Recipe returns the part of a definition that a lock keeps: what solving and
// building read, the synopsis and the licence.
func Recipe(definition *opam.Package) *opam.Package {
	p := *definition
	p.Description, p.DevRepo = "", ""
	p.Maintainer, p.Authors, p.Homepage, p.Doc, p.BugReports, p.Tags = nil, nil, nil, nil, nil, nil
	p.Extensions = nil
	return &p
}
