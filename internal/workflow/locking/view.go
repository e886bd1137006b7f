package locking

import (
	"slices"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
	"github.com/opamx/opamx/resolver"
)

// View is a lock as one environment sees it on one platform, beside what the project asked for.
type View struct {
	lock.Solution
	Platform string
	// Variables are those that solving saw.
	Variables opam.Variables
	problem   *problem
}

// Requirement is one thing that the project asks for.
type Requirement struct {
	// Formula has only version bounds left.
	Formula *opam.Formula
	// Origin is a line of the manifest, or a member's file.
	Origin string
	// Group is empty for what is always installed.
	Group string
	// Member is the one that asks, unless the manifest does.
	Member string
}

// NewView looks at one of the lock's platforms. The project's own environment has no name.
func NewView(p *project.Project, current *lock.Lock, environmentName, platform string) (*View, error) {
	l := &locker{project: p, manifest: p.Manifest, platforms: []string{platform}}
	if version, err := opam.ParseFilter(current.Request[systemVersionKey]); err == nil && version != nil {
		l.system = opam.Variables{"sys-ocaml-version": version.Eval(nil)}
	}
	environments := l.environments()
	i := slices.IndexFunc(environments, func(e environment) bool { return e.name == environmentName })
	if _, locked := current.Environments[environmentName]; i < 0 || i > 0 && !locked {
		return nil, fault.New(fault.Stale, "%s has no environment `%s`", lock.FileName, environmentName).WithHint("run `opamx lock`")
	}
	e := environments[i]
	whole := e.in(current)
	e.leftOut = whole.LeftOutGroups
	pr := l.projectProblem(e, Members(p, current))
	v := &View{Platform: platform, Variables: pr.targets[0].Variables, problem: pr}
	v.Packages, v.Tools = lock.On(whole.Packages, platform), map[string][]lock.Package{}
	for tool, packages := range whole.Tools {
		if here := lock.On(packages, platform); len(here) > 0 {
			v.Tools[tool] = here
		}
	}
	return v, nil
}

// Requirements returns the compiler, the dependencies of each group, and those of the members.
func (v *View) Requirements() []Requirement { return v.requirements(v.problem.goals) }

// Bounds returns the entries of [constraints] and [overrides].
func (v *View) Bounds() []Requirement {
	var goals []goal
	for _, r := range slices.Concat(v.problem.constraints, v.problem.overrides) {
		goals = append(goals, goal{Requirement: r})
	}
	return v.requirements(goals)
}

func (v *View) requirements(goals []goal) (requirements []Requirement) {
	for _, g := range goals {
		if formula := g.on(v.Variables.Env()); formula != nil {
			requirements = append(requirements, Requirement{formula, g.Origin, g.Group, g.Member})
		}
	}
	return requirements
}

// Unmet returns the requirements that the packages would fail if the variables were vars.
func (v *View) Unmet(vars opam.Variables) []string {
	pr := *v.problem
	pr.targets = []resolver.Platform{{Name: v.Platform, Variables: vars}}
	return pr.unmet(v.Packages)
}
