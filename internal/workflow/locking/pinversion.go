package locking

import (
	"context"
	"slices"

	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
	"github.com/opamx/opamx/resolver"
)

// A pin whose definition has no version is numbered as a member is: it keeps its locked
// version or takes its newest release's, follows the packages that it is tied to by
// {= version}, and takes another version if a bound refuses that one.

// startingVersion returns the version of such a pin before any solving.
func (l *locker) startingVersion(pr *problem, r pinRequest) (opam.Version, error) {
	if old, locked := pr.lockedPin(r); locked && r.allows(old.Version) {
		return old.Version, nil
	}
	return l.defaultVersion(r.name, r.constraint)
}

// defaultVersion numbers a pin whose definition has no version: as the manifest says
// exactly, else as the newest release that it allows, else "dev".
func (l *locker) defaultVersion(name string, constraint *opam.Filter) (opam.Version, error) {
	bounds, _ := constraint.Reduce(nil)
	if bounds != nil && bounds.Op == opam.FilterBound && bounds.Relation == opam.Equal {
		return opam.Version(bounds.Args[0].Text), nil
	}
	released, err := l.repos.Versions(name)
	for _, p := range slices.Backward(released) {
		if bounds.Allows(p.Version) {
			return p.Version, nil
		}
	}
	return "dev", err
}

// alignPins is alignVersions for the pins that opamx has numbered. The pin named leader, if
// any, keeps its version.
func (pr *problem) alignPins(leader string) {
	var files []project.Member
	numbers := versions{}
	for _, name := range sortedKeys(pr.pins) {
		p := pr.pins[name]
		file := *p.Package.Package
		if p.numbered && name != leader {
			file.Version = ""
		}
		files = append(files, project.Member{Package: &file})
		numbers[name] = p.Version
	}
	alignVersions(files, numbers)
	for name, p := range pr.pins {
		if numbers[name] != p.Version && p.request.allows(numbers[name]) {
			pr.setPinVersion(name, numbers[name])
		}
	}
}

func (pr *problem) setPinVersion(name string, version opam.Version) {
	p := pr.pins[name]
	p.Package.Package = pinned(p.Package.Package, name, version, p.Source)
	p.numbered = true
	pr.pins[name] = p
}

// renumberPin gives another version to the first pin that an unmatched atom names and that
// has one left to try. It reports whether there was such a pin.
func (l *locker) renumberPin(ctx context.Context, pr *problem, unmatched []*opam.Formula, searches map[string]*numbering) bool {
	for _, atom := range unmatched {
		p := pr.pins[atom.Name]
		if !l.isUnversioned(ctx, p) {
			continue
		}
		search := searches[atom.Name]
		if search == nil {
			search = &numbering{tried: []opam.Version{p.Version}}
			searches[atom.Name] = search
		}
		released, _ := l.repos.Versions(atom.Name) // without them there are still other candidates
		own, _ := p.request.constraint.Reduce(nil)
		if version := search.next(opam.And(own, atom.Constraint), released); version != "" {
			pr.setPinVersion(atom.Name, version)
			pr.alignPins(atom.Name)
			return true
		}
	}
	return false
}

// isUnversioned reports whether neither a pin's request nor its source gives it a version. The
// lock does not say, so a locked pin's source is read; if that fails, its version stays.
func (l *locker) isUnversioned(ctx context.Context, p pin) bool {
	if p.numbered || p.request.url == "" || p.request.version != "" {
		return p.numbered
	}
	definition, err := l.pinDefinition(ctx, p.request, *p.Source)
	return err == nil && definition.Version == ""
}

// clearestConflict chooses between the conflicts before and after renumbering. The last says
// more, unless it is only about a version that opamx made up.
func (pr *problem) clearestConflict(first, last error, lastConflict *resolver.Conflict) error {
	if slices.ContainsFunc(lastConflict.Unmatched, func(atom *opam.Formula) bool { return pr.pins[atom.Name].numbered }) {
		return first
	}
	return last
}
