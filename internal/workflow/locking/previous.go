package locking

import (
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/source/repo"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// locked returns the first previously locked package that matches.
func (pr *problem) locked(matches func(lock.Package) bool) (lock.Package, bool) {
	for _, packages := range pr.previous {
		if i := slices.IndexFunc(packages, matches); i >= 0 {
			return packages[i], true
		}
	}
	return lock.Package{}, false
}

// unchanged reports whether the request's entries under prefix are those of every previous lock.
func (l *locker) unchanged(prefix string) bool {
	return !slices.ContainsFunc(l.drift, func(d lock.Drift) bool { return strings.HasPrefix(d.Key, prefix) })
}

// index is the repositories, amended so that nothing upstream forces a locked package to move.
type index struct {
	*repo.Set
	// kept holds, by name, the locked definitions that replace the repositories' own,
	// because the version has been removed there or no longer fits the previous lock.
	kept map[string][]lock.Package
}

func (l *locker) newIndex(pr *problem) (*index, error) {
	x := &index{Set: l.repos, kept: map[string][]lock.Package{}}
	sameOverrides := l.unchanged("overrides.")
	for _, packages := range pr.previous {
		installed := make([]versions, len(pr.targets))
		for i, target := range pr.targets {
			installed[i] = versionsOf(lock.On(packages, target.Name))
		}
		for _, p := range packages {
			if p.Pinned() || !l.repositoryUnchanged(p.Repository) {
				continue
			}
			released, err := l.repos.Versions(p.Name)
			if err != nil {
				return nil, err
			}
			at, found := findVersion(released, p.Version)
			if !found || sameOverrides && !slices.Contains(pr.upgrade, p.Name) && pr.rejects(released[at], p, installed) {
				x.kept[p.Name] = append(x.kept[p.Name], p)
			}
		}
	}
	return x, nil
}

// rejects reports whether a locked package's present definition no longer fits where the locked one does.
func (pr *problem) rejects(present *opam.Package, p lock.Package, installed []versions) bool {
	now := lock.Package{Package: pr.overridden(present)}
	for i, target := range pr.targets {
		env := target.Variables.Env()
		if p.On(target.Name) && now.Fits(env, installed[i].lookup) != nil && p.Fits(env, installed[i].lookup) == nil {
			return true
		}
	}
	return false
}

// repositoryUnchanged reports whether the manifest has the named repository, at the same address.
func (l *locker) repositoryUnchanged(name string) bool {
	for _, previous := range l.previous {
		for _, old := range previous.Repositories {
			for _, now := range l.manifest.Repositories {
				if old.Name == name && now.Name == name && old.URL == now.URL {
					return true
				}
			}
		}
	}
	return false
}

func findVersion(packages []*opam.Package, version opam.Version) (int, bool) {
	return slices.BinarySearchFunc(packages, version, func(p *opam.Package, v opam.Version) int { return p.Version.Compare(v) })
}

// Versions makes index a resolver.Index.
func (x *index) Versions(name string) ([]*opam.Package, error) {
	packages, err := x.Set.Versions(name)
	for _, p := range x.kept[name] {
		packages = slices.Clone(packages)
		if at, found := findVersion(packages, p.Version); found {
			packages[at] = p.Package
		} else {
			packages = slices.Insert(packages, at, p.Package)
		}
	}
	return packages, err
}

// definition returns a chosen package whole.
func (x *index) definition(chosen *opam.Package) (lock.Package, error) {
	for _, p := range x.kept[chosen.Name] {
		if p.Version == chosen.Version {
			return lock.Package{Package: p.Package, Repository: p.Repository}, nil
		}
	}
	definition, repository, err := x.Definition(chosen.Name, chosen.Version)
	if err != nil {
		return lock.Package{}, err
	}
	return lock.Package{Package: lock.Recipe(definition), Repository: repository}, nil
}
