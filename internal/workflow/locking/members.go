package locking

import (
	"cmp"
	"maps"
	"slices"

	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// numberMembers returns the project's own packages, in its order. One without a version
// keeps the one it was locked as, or else starts as its newest release.
func (l *locker) numberMembers() ([]lock.Package, error) {
	numbered := &lock.Lock{Members: map[string]opam.Version{}}
	for _, previous := range slices.Backward(l.previous) {
		if !l.ignoresPrevious() {
			maps.Copy(numbered.Members, previous.Members)
		}
	}
	for _, m := range l.project.Members {
		if m.Version == "" && (numbered.Members[m.Name] == "" || slices.Contains(l.Upgrade, m.Name)) {
			version, err := l.defaultVersion(m.Name, nil)
			if err != nil {
				return nil, err
			}
			numbered.Members[m.Name] = version
		}
	}
	alignVersions(l.project.Members, numbered.Members)
	return Members(l.project, numbered), nil
}

// alignVersions gives one version to members that need one another at {= version}:
// that of a member whose file has one, else the highest. Their last releases may differ.
func alignVersions(members []project.Member, numbers map[string]opam.Version) {
	fixed, present := map[string]bool{}, map[string]bool{}
	for _, m := range members {
		present[m.Name] = true
		if m.Version != "" {
			fixed[m.Name], numbers[m.Name] = true, m.Version
		}
	}
	adopt := func(name, from string) bool {
		if fixed[name] || !fixed[from] && numbers[from].Compare(numbers[name]) <= 0 {
			return false
		}
		numbers[name], fixed[name] = numbers[from], fixed[from]
		return true
	}
	for changed := true; changed; {
		changed = false
		for _, m := range members {
			for atom := range m.Depends.Atoms() {
				if present[atom.Name] && slices.Contains(unscoped(atom.Constraint, m.Name).Variables(), "version") {
					changed = adopt(m.Name, atom.Name) || adopt(atom.Name, m.Name) || changed
				}
			}
		}
	}
}

// Members returns a project's own packages as pins to their folders, with the versions
// that a lock was solved for.
func Members(p *project.Project, l *lock.Lock) []lock.Package {
	members, pr := make([]lock.Package, len(p.Members)), &problem{overrides: requirements(p.Manifest.Overrides)}
	for i, m := range p.Members {
		version := cmp.Or(m.Version, l.Members[m.Name], "dev")
		definition := pr.overridden(pinned(m.Package, m.Name, version, &opam.Source{URL: m.Dir}))
		members[i] = lock.Package{Package: definition, Pin: m.Dir, Member: true}
	}
	return members
}
