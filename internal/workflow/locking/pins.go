package locking

import (
	"context"
	"fmt"
	"slices"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// pin is a package whose source the project chose, and who chose it.
type pin struct {
	lock.Package
	origin     string
	inManifest bool
	// request is what asked for it. It is zero for a member, and for a tool's compiler.
	request pinRequest
	// numbered is set if opamx has just chosen the version, since nothing else gives one.
	numbered bool
}

// pinRequest asks for a pin. Version, if set, overrides the definition's own;
// constraint suggests one where the definition has none.
type pinRequest struct {
	name, url, subpath, origin string
	version                    opam.Version
	constraint                 *opam.Filter
	inManifest                 bool
	// owner is the package whose pin-depends has the request, if any.
	owner string
}

// allows reports whether a version is within the request's bounds. A locked pin outside
// them is numbered again, since its version may have come from the earlier bounds.
func (r pinRequest) allows(version opam.Version) bool {
	bounds, _ := r.constraint.Reduce(nil)
	return bounds.Allows(version)
}

func requestOf(d project.Dependency) pinRequest {
	return pinRequest{name: d.Name, url: d.Pin, subpath: d.Subpath, origin: origin(d.Origin, d.Line), constraint: d.Constraint, inManifest: true}
}

// pinRequests returns the manifest's pins.
func (l *locker) pinRequests(e environment) (requests []pinRequest) {
	m := l.manifest
	all := slices.Concat(m.Overrides, m.Dependencies, m.Constraints)
	for _, group := range sortedKeys(m.Groups) {
		if e.has(group) {
			all = append(all, m.Groups[group]...)
		}
	}
	for _, d := range all {
		if d.Pin != "" {
			requests = append(requests, requestOf(d))
		}
	}
	return requests
}

// addPins pins the members, the requests and the members' pin-depends. The first request
// for a name wins, so the manifest's come first. For the pin-depends of other packages,
// see pindepends.go.
func (l *locker) addPins(ctx context.Context, pr *problem, requests []pinRequest) error {
	for i, member := range pr.members {
		file := l.project.Members[i].DefinedIn()
		pr.pins[member.Name] = pin{Package: member, origin: file, inManifest: true}
		requests = append(requests, l.pinDepends(member, file)...)
	}
	for _, request := range requests {
		if err := l.addPin(ctx, pr, request); err != nil {
			return err
		}
	}
	l.followCertainPins(ctx, pr)
	return ctx.Err()
}

// addPin pins a package unless it has a source already, and puts its pin-depends on the waiting list.
func (l *locker) addPin(ctx context.Context, pr *problem, request pinRequest) error {
	first, taken := pr.pins[request.name]
	switch {
	case !taken:
		p, err := l.resolvePin(ctx, pr, request)
		if err != nil {
			return fault.New(fault.CodeOf(err), "cannot pin `%s`, as %s asks: %w", request.name, request.origin, err)
		}
		pr.pins[request.name] = p
		pr.waitingPins = append(pr.waitingPins, l.pinDepends(p.Package, "the pin-depends of "+p.Name)...)
		pr.alignPins("")
	case first.Pin == request.url && first.request.subpath == request.subpath:
	case request.inManifest:
		return fault.New(fault.Usage, "%s: `%s` already has a source, from %s", request.origin, request.name, first.origin).
			WithHint("keep one of the two")
	case !first.inManifest:
		l.once(l.UI.Warnf, fmt.Sprintf("%s and %s pin `%s` differently; the first counts, unless %s pins it",
			first.origin, request.origin, request.name, project.FileName))
	}
	return nil
}

func (l *locker) warnUnusedPins(pr *problem, packages []lock.Package) {
	used := versionsOf(packages)
	for _, name := range sortedKeys(pr.pins) {
		if p := pr.pins[name]; !p.Member && used[name] == "" {
			l.UI.Warnf("`%s` is pinned by %s, but nothing needs it", name, p.origin)
		}
	}
}
