package locking

import (
	"fmt"
	"slices"

	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
	"github.com/opamx/opamx/resolver"
)

// ocaml is the virtual package by which all others name their compiler.
const ocaml = "ocaml"

// problem is one switch to solve: an environment's or a tool's.
type problem struct {
	targets                []resolver.Platform
	goals                  []goal
	constraints, overrides []resolver.Requirement
	members                []lock.Package
	pins                   map[string]pin
	// waitingPins are the pin-depends of pins that have not been followed yet.
	waitingPins []pinRequest
	// previous holds the switch's packages in each previous lock.
	previous [][]lock.Package
	// preferred holds versions to keep that no previous lock decided.
	preferred versions
	// upgrade names the packages to move as far as they can go.
	upgrade []string
}

// goal is something that the project asks for, on behalf of a group or, with no
// group, always.
// A member's dependency on another member is met from the source tree, without installing it.
type goal struct {
	resolver.Requirement
	// source is the entry of the member's depends field that the goal was made from, if any.
	source *opam.Formula
}

func (g goal) on(env opam.Env) *opam.Formula { return g.Formula.Reduce(env.With(g.Variables)) }

func (l *locker) newProblem(e environment, previous func(lock.Solution) []lock.Package) *problem {
	pr := &problem{targets: l.targets(e), pins: map[string]pin{}, preferred: versions{}, upgrade: l.Upgrade}
	if !l.ignoresPrevious() {
		for _, each := range l.previous {
			pr.previous = append(pr.previous, l.startingPoint(e, each, previous))
		}
	}
	return pr
}

// startingPoint returns the packages that e keeps from a lock. An environment that the lock
// lacks starts from the project's, less the compiler if it names its own.
func (l *locker) startingPoint(e environment, from *lock.Lock, part func(lock.Solution) []lock.Package) []lock.Package {
	if _, solved := from.Environments[e.name]; solved || e.name == "" {
		return part(e.in(from))
	}
	ownCompiler := e.compiler != l.manifest.Compiler
	return slices.DeleteFunc(slices.Clone(part(from.Solution)), func(p lock.Package) bool { return ownCompiler && isCompilerPart(p) })
}

func (l *locker) projectProblem(e environment, members []lock.Package) *problem {
	m := l.manifest
	pr := l.newProblem(e, func(s lock.Solution) []lock.Package { return s.Packages })
	pr.members = members
	if e.name == "" {
		pr.preferred = l.Seed
	}
	if e.compiler != nil {
		pr.goals = append(pr.goals, compilerGoal(e.compiler.Formula(), e.compiler))
	}
	for _, d := range m.Dependencies {
		pr.goals = append(pr.goals, goal{Requirement: requirement(d)})
	}
	for _, group := range sortedKeys(m.Groups) {
		for _, d := range m.Groups[group] {
			g := goal{Requirement: requirement(d)}
			g.Group = group
			pr.goals = append(pr.goals, g)
		}
	}
	pr.constraints, pr.overrides = requirements(m.Constraints), requirements(m.Overrides)
	if e.compiler == nil {
		pr.constraints = append(pr.constraints, l.toolLimits...)
	}
	for i, member := range members {
		pr.goals = append(pr.goals, memberGoals(member.Package, l.project.Members[i].DefinedIn())...)
	}
	pr.goals = slices.DeleteFunc(pr.goals, func(g goal) bool { return !e.has(g.Group) })
	for i, g := range pr.goals {
		if !g.Compiler {
			pr.goals[i].Formula = pr.relaxed(g.Formula)
		}
	}
	return pr
}

// origin returns where an entry comes from: the place that it names, or else its line of the manifest.
func origin(named string, line int) string {
	if named != "" {
		return named
	}
	return fmt.Sprintf("%s:%d", project.FileName, line)
}

func requirement(d project.Dependency) resolver.Requirement {
	return resolver.Requirement{Formula: opam.Atom(d.Name, opam.And(d.When, d.Constraint)), Origin: origin(d.Origin, d.Line)}
}

func requirements(dependencies []project.Dependency) []resolver.Requirement {
	all := make([]resolver.Requirement, len(dependencies))
	for i, d := range dependencies {
		all[i] = requirement(d)
	}
	return all
}

func compilerGoal(formula *opam.Formula, c *project.Compiler) goal {
	g := goal{Requirement: resolver.Requirement{Formula: formula, Compiler: true}}
	if c != nil {
		g.Origin = origin(c.Origin, c.Line)
	}
	return g
}

// MemberGroups returns the groups that members' dependencies feed.
func MemberGroups() []string { return []string{"test", "doc", "dev"} }

// GroupVariable returns the opam variable that puts a member's dependency into one of MemberGroups.
func GroupVariable(group string) string {
	if group == "dev" {
		return "with-dev-setup"
	}
	return "with-" + group
}

// memberGoals splits a member's dependencies among the groups. They apply only on the
// platforms where the member is available.
func memberGoals(member *opam.Package, file string) []goal {
	var goals []goal
	for _, group := range append([]string{""}, MemberGroups()...) {
		vars := opam.Variables{
			"name": opam.String(member.Name), "version": opam.String(string(member.Version)),
			"build": opam.Bool(true), "post": opam.Bool(true), "dev": opam.Bool(true),
		}
		for _, other := range MemberGroups() {
			vars[GroupVariable(other)] = opam.Bool(other == group)
		}
		for _, need := range member.Depends.Conjuncts() {
			if group == "" || mentions(need, GroupVariable(group)) {
				formula := mapAtoms(need, func(atom *opam.Formula) *opam.Formula {
					return opam.Atom(atom.Name, opam.And(member.Available, unscoped(atom.Constraint, member.Name)))
				})
				goals = append(goals, goal{resolver.Requirement{Formula: formula, Variables: vars, Origin: file, Group: group, Member: member.Name}, need})
			}
		}
	}
	return goals
}

func mentions(f *opam.Formula, variable string) bool {
	for atom := range f.Atoms() {
		if slices.Contains(atom.Constraint.Variables(), variable) {
			return true
		}
	}
	return false
}

// request hands the problem to the resolver.
func (pr *problem) request(lowest bool) resolver.Request {
	r := resolver.Request{
		Platforms: pr.targets, Constraints: pr.constraints, Overrides: pr.overrides, Lowest: lowest,
		Previous: map[string][]opam.Version{}, Upgrade: pr.upgrade,
	}
	if !slices.ContainsFunc(pr.goals, func(g goal) bool { return g.Compiler }) {
		r.Compiler = ocaml
	}
	for _, g := range pr.goals {
		r.Requirements = append(r.Requirements, g.Requirement)
	}
	for _, name := range sortedKeys(pr.pins) {
		p := pr.pins[name]
		r.Pins = append(r.Pins, p.Package.Package)
		if p.Member {
			// Its conflicts bind the solution even if nothing installs it.
			present := opam.Atom(name, p.Available)
			r.Requirements = append(r.Requirements, resolver.Requirement{Formula: present, Origin: p.origin, Indirect: true, Member: name})
		}
	}
	for _, packages := range pr.previous {
		for _, p := range packages {
			r.Previous[p.Name] = append(r.Previous[p.Name], p.Version)
		}
	}
	for name, version := range pr.preferred {
		r.Previous[name] = []opam.Version{version}
	}
	for _, name := range pr.upgrade {
		delete(r.Previous, name)
	}
	return r
}
