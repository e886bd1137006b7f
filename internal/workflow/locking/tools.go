package locking

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/store/toolbox"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// NeedsProjectCompiler reports whether a tool reads what the project's compiler wrote, and
// so works only if built by the same one.
func NeedsProjectCompiler(tool string) bool {
	switch tool {
	case "ocaml-lsp-server", "merlin", "ocaml-index", "odoc", "odoc-driver", "odig", "sherlodoc", "earlybird", "utop", "mdx":
		return true
	}
	return false
}

func (l *locker) toolProblem(e environment, tool project.Dependency) *problem {
	pr := l.newProblem(e, func(s lock.Solution) []lock.Package { return s.Tools[tool.Name] })
	pr.goals = []goal{{Requirement: requirement(tool)}}
	if slices.Contains(l.Upgrade, tool.Name) {
		pr.previous, pr.upgrade = nil, nil
	}
	return pr
}

// solveTools solves each tool apart, with the project's compiler where it can: that
// build is then in the cache already.
func (l *locker) solveTools(ctx context.Context, e environment, packages []lock.Package) (map[string][]lock.Package, error) {
	compiler := slices.DeleteFunc(slices.Clone(packages), func(p lock.Package) bool { return !isCompilerPart(p) })
	tools := map[string][]lock.Package{}
	for _, tool := range l.manifest.Tools {
		tool, err := l.withFormatterVersion(tool)
		if err != nil {
			return nil, err
		}
		shared := compiler
		if toolbox.LoadsLibraries(tool.Name) {
			// A toplevel has some libraries linked in, and the project's must have been built against the same.
			shared = slices.DeleteFunc(slices.Clone(packages), func(p lock.Package) bool { return (p.Pinned() || p.Member) && !isCompilerPart(p) })
		}
		solved, err := l.solveTool(ctx, e, tool, shared)
		unsupported := err != nil && fault.CodeOf(err) == fault.NoSolution && len(compiler) > 0
		switch {
		case unsupported && !NeedsProjectCompiler(tool.Name):
			solved, err = l.solveTool(ctx, e, tool, nil)
		case unsupported && e.name != "":
			l.UI.Warnf("environment `%s` goes without the tool `%s`, which does not support its compiler", e.name, tool.Name)
			continue
		case unsupported && fault.HintOf(err) == "":
			err = fault.New(fault.NoSolution, "%w", err).WithHint("%s reads compiled files, so it must be built by the project's compiler", tool.Name)
		}
		if err != nil {
			return nil, errorIn("tool", tool.Name, err)
		}
		tools[tool.Name] = solved
	}
	return tools, nil
}

func (l *locker) solveTool(ctx context.Context, e environment, tool project.Dependency, shared []lock.Package) ([]lock.Package, error) {
	a, err := l.resolveTool(ctx, e, tool, shared)
	if err != nil {
		return nil, err
	}
	return l.lockedPackages(ctx, a)
}

// resolveTool chooses the versions of a tool's packages. It requires the compiler among the
// project's packages in shared, if there is one, and prefers the versions of the others.
func (l *locker) resolveTool(ctx context.Context, e environment, tool project.Dependency, shared []lock.Package) (*answer, error) {
	pr := l.toolProblem(e, tool)
	allowed := map[string][]*opam.Filter{}
	for _, p := range shared {
		pr.preferred[p.Name] = p.Version
		if p.Pinned() {
			pr.pins[p.Name] = pin{Package: p, origin: "the project", inManifest: true}
		}
		if p.Name == ocaml || p.HasFlag("compiler") || strings.HasPrefix(p.Name, "ocaml-option-") {
			allowed[p.Name] = append(allowed[p.Name], opam.And(l.onPlatforms(p.Platforms), opam.Bound(opam.Equal, p.Version)))
		}
	}
	// The project's recipes go first, so that both builds of the compiler have one key.
	pr.previous = append([][]lock.Package{shared}, pr.previous...)
	var same []*opam.Formula
	for _, name := range sortedKeys(allowed) {
		same = append(same, opam.Atom(name, opam.And(tool.When, opam.Or(allowed[name]...))))
	}
	if len(same) > 0 {
		pr.goals = append(pr.goals, compilerGoal(opam.All(same...), e.compiler))
	}
	if err := l.addPins(ctx, pr, toolPins(tool)); err != nil {
		return nil, err
	}
	return l.resolve(ctx, pr)
}

func toolPins(tool project.Dependency) []pinRequest {
	if tool.Pin == "" {
		return nil
	}
	return []pinRequest{requestOf(tool)}
}

// isCompilerPart reports whether p is the compiler or one of the packages that describe it.
func isCompilerPart(p lock.Package) bool {
	return p.HasFlag("compiler") || slices.Contains([]string{ocaml, "ocaml-compiler", "ocaml-config", "compiler-cloning"}, p.Name) ||
		strings.HasPrefix(p.Name, "ocaml-option")
}

// onPlatforms returns a condition that holds on the named platforms; nil stands for all.
func (l *locker) onPlatforms(names []string) *opam.Filter {
	var conditions []*opam.Filter
	for _, target := range l.targets(environment{}) {
		if slices.Contains(names, target.Name) {
			var parts []string
			for _, variable := range []string{"os", "arch", "os-distribution"} {
				parts = append(parts, fmt.Sprintf("%s = %s", variable, target.Variables[variable].Value()))
			}
			condition, _ := opam.ParseFilter(strings.Join(parts, " & "))
			conditions = append(conditions, condition)
		}
	}
	return opam.Or(conditions...)
}
