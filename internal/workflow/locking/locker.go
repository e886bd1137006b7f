package locking

import (
	"context"
	"maps"
	"slices"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/source/fetch"
	"github.com/opamx/opamx/internal/source/repo"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
	"github.com/opamx/opamx/resolver"
)

// locker holds what every solve of one project shares.
type locker struct {
	*session.Session
	Options
	project   *project.Project
	manifest  *project.Manifest
	previous  []*lock.Lock
	platforms []string
	system    opam.Variables // sys-ocaml-*, if some environment asks for the system's compiler
	request   lock.Request
	client    *fetch.Client
	repos     *repo.Set
	pinCache  pinCache
	// drift is how the request differs from those of the previous locks.
	drift []lock.Drift
	// members are the project's own packages, in its order, with the versions chosen so far.
	members []lock.Package
	// toolLimits are bounds that tools set on the compiler, for a project that names none.
	toolLimits []resolver.Requirement
	// printed holds the notes and warnings already printed, which environments would repeat.
	printed map[string]bool
}

func newLocker(ctx context.Context, s *session.Session, p *project.Project, o Options, previous []*lock.Lock) (*locker, error) {
	l := &locker{Session: s, Options: o, project: p, manifest: p.Manifest, previous: previous, printed: map[string]bool{}}
	l.platforms = platformNames(ctx, p.Manifest, previous)
	for _, name := range l.platforms {
		if _, err := platform.Parse(name); err != nil {
			return nil, fault.New(fault.Stale, "in %s: %w", lock.FileName, err).WithHint("list the platforms in %s", project.FileName)
		}
	}
	if slices.ContainsFunc(l.environments(), environment.usesSystem) {
		var err error
		if l.system, err = SystemOCaml(ctx, p.Manifest); err != nil {
			return nil, err
		}
	}
	l.request = l.lockRequest()
	for _, each := range previous {
		l.drift = append(l.drift, each.Stale(l.request, each.Platforms)...)
	}
	return l, nil
}

// environment is the project under one compiler. The project's own has no name.
type environment struct {
	name     string
	compiler *project.Compiler
	groups   []string // nil: all of them
	leftOut  []string // groups that have no solution
}

func (e environment) usesSystem() bool { return e.compiler != nil && e.compiler.System }

func (e environment) has(group string) bool {
	if slices.Contains(e.leftOut, group) {
		return false
	}
	return group == "" || e.groups == nil || slices.Contains(e.groups, group)
}

// in returns the environment's part of a lock.
func (e environment) in(l *lock.Lock) lock.Solution {
	if e.name == "" {
		return l.Solution
	}
	return l.Environments[e.name]
}

func (l *locker) environments() []environment {
	all := []environment{{compiler: l.manifest.Compiler}}
	for _, name := range sortedKeys(l.manifest.Environments) {
		e := l.manifest.Environments[name]
		if e.Compiler == nil {
			e.Compiler = l.manifest.Compiler
		}
		all = append(all, environment{name: name, compiler: e.Compiler, groups: e.Groups})
	}
	return all
}

// targets returns the platforms with the variables that solving e sees on each.
func (l *locker) targets(e environment) []resolver.Platform {
	targets := make([]resolver.Platform, len(l.platforms))
	for i, name := range l.platforms {
		p, _ := platform.Parse(name)
		vars := p.Variables()
		if e.usesSystem() {
			maps.Copy(vars, p.SystemOCaml(l.system["sys-ocaml-version"]))
		}
		maps.Copy(vars, l.manifest.Variables)
		targets[i] = resolver.Platform{Name: name, Variables: vars}
	}
	return targets
}

// solveAll solves each environment and its tools.
func (l *locker) solveAll(ctx context.Context) (_ *lock.Lock, err error) {
	l.client = newClient(l.Session, l.project)
	upgrading := l.UpgradeAll || len(l.Upgrade) > 0
	if l.repos, err = openRepositories(ctx, l.Session, l.manifest, l.client, upgrading, l.AsOf); err != nil {
		return nil, err
	}
	next := &lock.Lock{
		Platforms: l.platforms, Request: l.request, Repositories: l.repos.Repositories(),
		Members: map[string]opam.Version{}, Environments: map[string]lock.Solution{},
	}
	if l.members, err = l.numberMembers(); err != nil {
		return nil, err
	}
	for _, e := range l.environments() {
		solution, err := l.solveEnvironment(ctx, e)
		if err != nil {
			return nil, errorIn("environment", e.name, err)
		}
		if e.name == "" {
			next.Solution = solution
		} else {
			next.Environments[e.name] = solution
		}
	}
	for _, member := range l.members {
		next.Members[member.Name] = member.Version
	}
	return next, l.checkUpgradeNames(next)
}

// checkUpgradeNames refuses a name that is in neither lock, which is probably a typo.
func (l *locker) checkUpgradeNames(next *lock.Lock) error {
	if len(l.Upgrade) == 0 {
		return nil
	}
	known := map[string]bool{}
	for _, each := range append([]*lock.Lock{next}, l.previous...) {
		for _, p := range each.All() {
			known[p.Name] = true
		}
		for name := range each.Members {
			known[name] = true
		}
	}
	for _, name := range l.Upgrade {
		if known[name] {
			continue
		}
		err := fault.New(fault.NoSolution, "cannot upgrade `%s`: the project does not use it", name)
		if hint := suggest.Hint(name, sortedKeys(known)); hint != "" {
			return err.WithHint("%s", hint)
		}
		return err.WithHint("add it with `opamx add %s`", name)
	}
	return nil
}

// once prints a message the first time only.
func (l *locker) once(say func(string, ...any), message string) {
	if !l.printed[message] {
		l.printed[message] = true
		say("%s", message)
	}
}

// errorIn adds to an error the environment or tool that it is about.
func errorIn(kind, name string, err error) error {
	if name == "" {
		return err
	}
	return fault.New(fault.CodeOf(err), "%s `%s`: %w", kind, name, err)
}

func sortedKeys[M ~map[string]V, V any](m M) []string { return slices.Sorted(maps.Keys(m)) }
