package locking

import (
	"context"

	"github.com/opamx/opamx/lock"
)

// solveEnvironment solves an environment's packages, and then its tools.
func (l *locker) solveEnvironment(ctx context.Context, e environment) (lock.Solution, error) {
	if l.CUDF != "" && e.name == "" {
		if err := l.writeCUDF(ctx, e); err != nil {
			return lock.Solution{}, err
		}
	}
	a, e, err := l.resolveLeavingOut(ctx, e)
	if err != nil {
		return lock.Solution{}, err
	}
	if e.name == "" && e.compiler == nil {
		if a, err = l.fitCompilerToTools(ctx, e, a); err != nil {
			return lock.Solution{}, err
		}
	}
	if e.name == "" {
		l.members = a.problem.members
	}
	packages, err := l.lockedPackages(ctx, a)
	if err != nil {
		return lock.Solution{}, err
	}
	if e.name == "" {
		l.warnUnusedPins(a.problem, packages)
	}
	tools, err := l.solveTools(ctx, e, packages)
	return lock.Solution{Packages: packages, Tools: tools, LeftOutGroups: e.leftOut}, err
}

// pinnedProblem returns the problem of an environment's own packages, with its pins resolved.
func (l *locker) pinnedProblem(ctx context.Context, e environment, members []lock.Package) (*problem, error) {
	pr := l.projectProblem(e, members)
	l.locateMemberGoals(pr)
	return pr, l.addPins(ctx, pr, l.pinRequests(e))
}

// resolveProject chooses the versions of an environment's own packages.
func (l *locker) resolveProject(ctx context.Context, e environment, members []lock.Package) (*answer, error) {
	pr, err := l.pinnedProblem(ctx, e, members)
	if err != nil {
		return nil, err
	}
	return l.resolve(ctx, pr)
}
