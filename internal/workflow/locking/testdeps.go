package locking

import (
	"context"
	"slices"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
	"github.com/opamx/opamx/resolver"
)

// TestRequest asks what the tests of some packages need, beyond what a sync installs.
type TestRequest struct {
	// Environment and Platform say which part of the lock Installed is from.
	Environment, Platform string
	Installed             []lock.Package
	// Tested names some of the installed packages.
	Tested []string
}

// TestDependencies returns the packages to install beside r.Installed, none of which changes. It
// prefers those that the lock has for other groups, and reads the repositories only if the tests
// lack something. The lock stays as it is.
func TestDependencies(ctx context.Context, s *session.Session, p *project.Project, current *lock.Lock, r TestRequest) ([]lock.Package, error) {
	l, err := newLocker(ctx, s, p, Options{}, []*lock.Lock{current})
	if err != nil {
		return nil, err
	}
	l.platforms = []string{r.Platform}
	environments := l.environments()
	e := environments[slices.IndexFunc(environments, func(e environment) bool { return e.name == r.Environment })]
	needs := r.unmet(l.targets(e)[0].Variables.Env())
	if len(needs) == 0 {
		return nil, nil
	}
	l.client = newClient(s, p)
	if l.repos, err = openRepositories(ctx, s, l.manifest, l.client, false, l.AsOf); err != nil {
		return nil, err
	}
	l.members = Members(p, current)
	pr, err := l.pinnedProblem(ctx, e, l.members)
	if err != nil {
		return nil, err
	}
	pr.goals = nil
	for _, installed := range r.Installed {
		exact := opam.Atom(installed.Name, opam.Bound(opam.Equal, installed.Version))
		pr.goals = append(pr.goals, goal{Requirement: resolver.Requirement{Formula: exact, Origin: lock.FileName}})
	}
	for _, need := range needs {
		need.Formula = pr.relaxed(need.Formula)
		pr.goals = append(pr.goals, goal{Requirement: need})
	}
	a, err := l.resolve(ctx, pr)
	if err != nil && fault.CodeOf(err) == fault.NoSolution {
		return nil, fault.New(fault.NoSolution, "what the tests need does not fit the lock: %w", err).
			WithHint("add those packages to a group, as with `opamx add --group test`, so that the lock makes room for them")
	} else if err != nil {
		return nil, err
	}
	packages, err := l.lockedPackages(ctx, a)
	installed := versionsOf(r.Installed)
	packages = slices.DeleteFunc(packages, func(p lock.Package) bool { return installed[p.Name] != "" })
	for i := range packages {
		packages[i].Direct = false
	}
	return packages, err
}

// unmet returns the with-test dependencies of the tested packages that the installed ones do not meet.
func (r TestRequest) unmet(env opam.Env) (needs []resolver.Requirement) {
	installed := versionsOf(r.Installed)
	for _, p := range r.Installed {
		if !slices.Contains(r.Tested, p.Name) {
			continue
		}
		flags := opam.DependencyFlags{Build: true, Post: true, Test: true, Dev: p.IsDev(p.Pinned())}
		for _, need := range p.Depends.Reduce(flags.Over(p.Scope(env))).Conjuncts() {
			if !need.Satisfied(installed.lookup) {
				needs = append(needs, resolver.Requirement{Formula: need, Origin: "the tests of " + p.ID()})
			}
		}
	}
	return needs
}
