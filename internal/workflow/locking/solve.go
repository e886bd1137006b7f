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

// solve answers a problem with locked packages.
func (l *locker) solve(ctx context.Context, pr *problem) ([]lock.Package, error) {
	x, err := l.newIndex(pr)
	if err != nil {
		return nil, err
	}
	solution, err := l.resolve(ctx, x, pr.request(l.Lowest))
	if err != nil {
		return nil, err
	}
	chosen, err := l.record(ctx, pr, x, solution)
	if err != nil {
		return nil, err
	}
	packages := pr.assignGroups(chosen)
	l.reportSurprises(pr, solution, packages)
	return packages, nil
}

func (l *locker) resolve(ctx context.Context, x resolver.Index, request resolver.Request) (*resolver.Solution, error) {
	if len(l.Config.Solver.Command) > 0 {
		solver := cudf.Solver{Command: l.Config.Solver.Command, Criteria: l.Config.Solver.Criteria, SettingsFile: config.Path()}
		return cudf.Solve(ctx, solver, x, request)
	}
	return resolver.Resolve(ctx, x, request)
}

func (l *locker) writeCUDF(pr *problem) error {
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
