package locking

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/resolver"
)

// A dependency's pin-depends may name sources that only its own tests need, or that only its
// authors can reach. So each such request waits in problem.waitingPins until its package is
// known to be needed: because the dependency always requires it, because a solution holds it,
// or because a conflict is about it.

// pinDepends returns p's pin-depends, with relative paths starting at the project.
func (l *locker) pinDepends(p lock.Package, origin string) (requests []pinRequest) {
	for _, d := range p.PinDepends {
		u, err := opam.ParseURL(d.URL)
		if err == nil && l.isFolder(p.Pin) && fsutil.Locate(".", u.Address) != u.Address && !strings.HasPrefix(u.Address, "~") {
			d.URL = strings.Replace(d.URL, u.Address, filepath.Join(localPath(p.Pin), u.Address), 1)
		}
		requests = append(requests, pinRequest{name: d.Name, url: d.URL, origin: origin, version: d.Version, owner: p.Name})
	}
	return requests
}

// resolve chooses versions. It solves again for as long as the outcome calls for a waiting
// pin, or for another version of a pin that has none of its own.
func (l *locker) resolve(ctx context.Context, pr *problem) (*answer, error) {
	searches := map[string]*numbering{}
	var firstConflict error // since the last new pin
	for {
		a, err := l.resolveOnce(ctx, pr)
		conflict, isConflict := errors.AsType[*resolver.Conflict](err)
		if err != nil && !isConflict {
			return nil, err
		}
		needed := func(r pinRequest) bool { return a.holds(r.owner) && a.holds(r.name) }
		if isConflict {
			needed = func(r pinRequest) bool { return isAbout(conflict, r.name) }
		}
		followed, pinErr := l.followPins(ctx, pr, needed)
		switch {
		case pinErr != nil:
			return nil, pinErr
		case followed:
			firstConflict = nil
			l.followCertainPins(ctx, pr)
			continue
		case !isConflict:
			return a, nil
		case firstConflict == nil:
			firstConflict = err
		}
		if !l.renumberPin(ctx, pr, conflict.Unmatched, searches) {
			return nil, pr.clearestConflict(firstConflict, err, conflict)
		}
	}
}

// holds reports whether the answer has the named package on some platform.
func (a *answer) holds(name string) bool {
	for _, packages := range a.solution.Packages {
		if slices.ContainsFunc(packages, func(p *opam.Package) bool { return p.Name == name }) {
			return true
		}
	}
	return false
}

func isAbout(conflict *resolver.Conflict, name string) bool {
	return slices.ContainsFunc(conflict.Unmatched, func(atom *opam.Formula) bool { return atom.Name == name }) ||
		slices.ContainsFunc(conflict.Reasons, func(r resolver.Reason) bool { return r.Package == name })
}

// followPins takes the needed requests off the waiting list, and reports whether that pinned a package.
func (l *locker) followPins(ctx context.Context, pr *problem, needed func(pinRequest) bool) (bool, error) {
	before := len(pr.pins)
	for _, request := range slices.Clone(pr.waitingPins) {
		if !needed(request) {
			continue
		}
		if err := l.followPin(ctx, pr, request); err != nil {
			return false, err
		}
	}
	return len(pr.pins) > before, nil
}

// followCertainPins follows the requests whose owner always requires the package, and those
// that the previous lock followed, which saves solving twice. One that fails goes on waiting,
// since its owner may turn out not to be needed.
func (l *locker) followCertainPins(ctx context.Context, pr *problem) {
	for i := 0; i < len(pr.waitingPins); {
		request := pr.waitingPins[i]
		_, wasLocked := pr.locked(func(p lock.Package) bool { return p.Name == request.name && p.Pin == request.url })
		certain := wasLocked || pr.alwaysRequires(request.owner, request.name)
		if !certain || l.followPin(ctx, pr, request) != nil {
			i++
		}
	}
}

// followPin pins a waiting request, unless the project's own bounds refuse its version. On
// success it leaves the list.
func (l *locker) followPin(ctx context.Context, pr *problem, request pinRequest) error {
	_, taken := pr.pins[request.name]
	if origin := pr.refuser(request.name, request.version); origin != "" && !taken {
		l.once(l.UI.Notef, fmt.Sprintf("%s asks for %s.%s, which %s does not allow; it is not pinned", request.origin, request.name, request.version, origin))
	} else if err := l.addPin(ctx, pr, request); err != nil {
		return err
	}
	pr.waitingPins = slices.DeleteFunc(pr.waitingPins, func(r pinRequest) bool { return r == request })
	return nil
}

// alwaysRequires reports whether the pin owner needs the named package on some platform, with no alternative.
func (pr *problem) alwaysRequires(owner, name string) bool {
	return slices.ContainsFunc(pr.targets, func(target resolver.Platform) bool {
		needs := pr.pins[owner].Requires(target.Variables.Env()).Conjuncts()
		return slices.ContainsFunc(needs, func(need *opam.Formula) bool { return need.Name == name })
	})
}

// refuser returns where the project has written a bound that refuses a version, or "".
func (pr *problem) refuser(name string, version opam.Version) string {
	all := slices.Concat(pr.overrides, pr.constraints)
	for _, g := range pr.goals {
		all = append(all, g.Requirement)
	}
	for _, target := range pr.targets {
		for _, r := range all {
			for _, need := range r.Formula.Reduce(target.Variables.Env().With(r.Variables)).Conjuncts() {
				if need.Name == name && !need.Constraint.Allows(version) {
					return r.Origin
				}
			}
		}
	}
	return ""
}
