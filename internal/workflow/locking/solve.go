package locking

import (
	"context"
	"fmt"
	"io"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/cli/config"
	"github.com/opamx/opamx/internal/solve/cudf"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/resolver"
)

// answer is the versions chosen for a problem. Nothing has been fetched or printed for it yet.
type answer struct {
	problem  *problem
	index    *index
	solution *resolver.Solution
}

// resolveOnce chooses versions for the pins as they are, with the built-in resolver or the user's own solver.
func (l *locker) resolveOnce(ctx context.Context, pr *problem) (*answer, error) {
	x, err := l.newIndex(pr)
	if err != nil {
		return nil, err
	}
	a := &answer{problem: pr, index: x}
	if len(l.Config.Solver.Command) > 0 {
		solver := cudf.Solver{Command: l.Config.Solver.Command, Criteria: l.Config.Solver.Criteria, SettingsFile: config.Path()}
		a.solution, err = cudf.Solve(ctx, solver, x, pr.request(l.Lowest))
	} else {
		a.solution, err = resolver.Resolve(ctx, x, pr.request(l.Lowest))
	}
	if err != nil {
		return nil, l.withHints(pr, err)
	}
	return a, nil
}

// lockedPackages gives an answer's packages their recipes and groups.
func (l *locker) lockedPackages(ctx context.Context, a *answer) ([]lock.Package, error) {
	chosen, err := l.record(ctx, a.problem, a.index, a.solution)
	if err != nil {
		return nil, err
	}
	packages := a.problem.assignGroups(chosen)
	l.reportSurprises(a.problem, a.solution, packages)
	return packages, nil
}

func (l *locker) writeCUDF(ctx context.Context, e environment) error {
	pr, err := l.pinnedProblem(ctx, e, l.members)
	if err != nil {
		return err
	}
	x, err := l.newIndex(pr)
	if err != nil {
		return err
	}
	return fsutil.Replace(l.CUDF, 0o644, func(w io.Writer) error { return cudf.Write(w, x, pr.request(l.Lowest)) })
}

// reportSurprises tells the user what is surprising in a solution.
func (l *locker) reportSurprises(pr *problem, s *resolver.Solution, packages []lock.Package) {
	before := versions{}
	for _, previous := range pr.previous {
		for _, p := range previous {
			before[p.ID()] = p.Version
		}
	}
	for _, p := range packages {
		if before[p.ID()] == "" && hasUnverifiedSource(p.Package) {
			l.once(l.UI.Warnf, fmt.Sprintf("%s has a source with no checksum, which the lock cannot hold still", p.ID()))
		}
		if before[p.ID()] == "" && !p.Member { // the project has reported its members' warnings
			for _, warning := range p.Warnings {
				l.once(l.UI.Warnf, fmt.Sprintf("the definition of %s: %s", p.ID(), warning.Message))
			}
		}
		if before[p.ID()] != "" || !p.Avoided() || p.Name == "ocaml-system" {
			continue
		}
		flag := "avoid-version"
		if p.HasFlag("deprecated") {
			flag = "deprecated"
		}
		l.once(l.UI.Notef, fmt.Sprintf("%s is flagged %s, but nothing else fits", p.ID(), flag))
	}
	for _, held := range s.HeldBack {
		l.once(l.UI.Notef, fmt.Sprintf("%s holds %s back at %s; the other platforms could have %s", held.Platform, held.Name, held.Version, held.Newer))
	}
	for _, member := range pr.members {
		for _, target := range pr.targets {
			if !member.Available.Holds(member.Scope(target.Variables.Env())) {
				l.once(l.UI.Notef, fmt.Sprintf("%s is left out on %s: it is available only if %s", member.Name, target.Name, member.Available))
			}
		}
	}
}
