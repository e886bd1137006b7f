package locking

import (
	"context"
	"errors"
	"slices"

	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
	"github.com/opamx/opamx/resolver"
)

// maxRenumberings bounds the versions that are tried for one member.
const maxRenumberings = 8

// numbering is the search for a version of a member whose file has none.
type numbering struct {
	// bounds are those that have refused one of the tried versions.
	bounds []*opam.Filter
	tried  []opam.Version
}

// resolveRenumbering is resolveProject, except that if a bound refuses a member whose file has
// no version, it tries again with one that the bound accepts. Only the project's own
// environment does so, since a lock holds one version for each member.
func (l *locker) resolveRenumbering(ctx context.Context, e environment) (*answer, error) {
	members := l.members
	searches := map[string]*numbering{}
	var firstErr error
	for {
		a, err := l.resolveProject(ctx, e, members)
		conflict, ok := errors.AsType[*resolver.Conflict](err)
		if !ok || e.name != "" {
			return a, err
		}
		if firstErr == nil {
			firstErr = err
		}
		if !slices.ContainsFunc(conflict.Unmatched, func(atom *opam.Formula) bool { return l.unversionedMember(atom.Name) >= 0 }) {
			return nil, err // no member's version is part of this conflict
		}
		members, err = l.renumber(members, conflict.Unmatched, searches)
		if err != nil {
			return nil, err
		}
		if members == nil {
			return nil, firstErr
		}
	}
}

// unversionedMember returns the index of the named member if its file has no version, or -1.
func (l *locker) unversionedMember(name string) int {
	return slices.IndexFunc(l.project.Members, func(m project.Member) bool { return m.Name == name && m.Version == "" })
}

// renumber returns the members with another version for the first that an unmatched atom
// names and that has one left to try. It returns nil if none has.
func (l *locker) renumber(members []lock.Package, unmatched []*opam.Formula, searches map[string]*numbering) ([]lock.Package, error) {
	for _, atom := range unmatched {
		at := l.unversionedMember(atom.Name)
		if at < 0 {
			continue
		}
		search := searches[atom.Name]
		if search == nil {
			search = &numbering{tried: []opam.Version{members[at].Version}}
			searches[atom.Name] = search
		}
		released, err := l.repos.Versions(atom.Name)
		if err != nil {
			return nil, err
		}
		version := search.next(atom.Constraint, released)
		if version == "" {
			continue
		}
		// For alignVersions it counts as written in the file, so that members tied to it follow.
		files := slices.Clone(l.project.Members)
		numbered := *files[at].Package
		numbered.Version = version
		files[at].Package = &numbered
		numbers := versionsOf(members)
		alignVersions(files, numbers)
		return Members(l.project, &lock.Lock{Members: numbers}), nil
	}
	return nil, nil
}

// next returns an untried version that bound accepts, or "". Of those that meet the most
// earlier bounds too, it takes the newest release, else "dev", else a version that a bound names.
func (n *numbering) next(bound *opam.Filter, released []*opam.Package) opam.Version {
	if len(n.tried) > maxRenumberings {
		return ""
	}
	n.bounds = append(n.bounds, bound)
	var candidates []opam.Version
	for _, p := range slices.Backward(released) {
		candidates = append(candidates, p.Version)
	}
	candidates = append(candidates, "dev")
	for _, b := range n.bounds {
		for _, limit := range comparisons(b) {
			named := opam.Version(limit.Args[0].Text)
			candidates = append(candidates, named, named+"+dev", named+"~dev")
		}
	}
	var best opam.Version
	mostMet := 0
	for _, version := range candidates {
		if !bound.Allows(version) || slices.Contains(n.tried, version) || version.Check() != nil {
			continue
		}
		met := 0
		for _, b := range n.bounds {
			if b.Allows(version) {
				met++
			}
		}
		if met > mostMet {
			best, mostMet = version, met
		}
	}
	n.tried = append(n.tried, best)
	return best
}

// comparisons returns the single bounds, such as >= "1.0", in a reduced constraint.
func comparisons(f *opam.Filter) (all []*opam.Filter) {
	if f == nil {
		return nil
	}
	if f.Op == opam.FilterBound {
		return []*opam.Filter{f}
	}
	for _, arg := range f.Args {
		all = append(all, comparisons(arg)...)
	}
	return all
}
