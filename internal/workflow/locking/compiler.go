package locking

import (
	"context"
	"errors"
	"slices"

	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
	"github.com/opamx/opamx/resolver"
)

// fitCompilerToTools serves a project that names no compiler. If a tool that must share the
// compiler does not support the one in a, it solves the project again with an older one.
// If that fails it returns a, and solving the tool then reports the conflict.
func (l *locker) fitCompilerToTools(ctx context.Context, e environment, a *answer) (*answer, error) {
	for _, tool := range l.manifest.Tools {
		chosen := a.compilerVersion()
		if chosen == "" || !NeedsProjectCompiler(tool.Name) {
			continue
		}
		supported, err := l.newestSupported(ctx, e, tool, chosen)
		if err != nil {
			return nil, err
		}
		if supported == "" || supported == chosen {
			continue
		}
		limits := l.toolLimits
		l.toolLimits = append(slices.Clone(limits), compilerAtMost(supported, tool))
		older, err := l.resolveProject(ctx, e, a.problem.members)
		switch {
		case isConflict(err):
			l.toolLimits = limits
		case err != nil:
			return nil, err
		default:
			l.UI.Notef("the compiler is ocaml %s, since the tool `%s` does not support %s", older.compilerVersion(), tool.Name, chosen)
			a = older
		}
	}
	return a, nil
}

// newestSupported returns the newest version of ocaml, up to limit, with which some version of
// a tool can be built, or "".
func (l *locker) newestSupported(ctx context.Context, e environment, tool project.Dependency, limit opam.Version) (opam.Version, error) {
	pr := l.toolProblem(e, tool)
	if err := l.addPins(ctx, pr, toolPins(tool)); err != nil {
		return "", err
	}
	// The tool is made indirect and forgets its locked versions, so that the compiler decides.
	pr.goals[0].Indirect = true
	pr.previous, pr.upgrade = nil, nil
	pr.constraints = []resolver.Requirement{compilerAtMost(limit, tool)}
	a, err := l.resolve(ctx, pr)
	if isConflict(err) {
		return "", nil
	}
	if err != nil {
		return "", err
	}
	return a.compilerVersion(), nil
}

func compilerAtMost(version opam.Version, tool project.Dependency) resolver.Requirement {
	return resolver.Requirement{Formula: opam.Atom(ocaml, opam.Bound(opam.LessEqual, version)), Origin: origin(tool.Origin, tool.Line)}
}

// compilerVersion returns the newest version of ocaml on any platform, or "" if there is none.
func (a *answer) compilerVersion() (newest opam.Version) {
	for _, packages := range a.solution.Packages {
		for _, p := range packages {
			if p.Name == ocaml && (newest == "" || p.Version.Compare(newest) > 0) {
				newest = p.Version
			}
		}
	}
	return newest
}

func isConflict(err error) bool {
	_, ok := errors.AsType[*resolver.Conflict](err)
	return ok
}
