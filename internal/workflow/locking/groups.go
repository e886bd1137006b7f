package locking

import (
	"maps"
	"slices"

	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// assignGroups works out which groups need each package on each platform, and drops
// the packages that none needs, such as members that nothing depends on.
func (pr *problem) assignGroups(chosen []lock.Package) []lock.Package {
	groupSet := map[string]bool{}
	for _, g := range pr.goals {
		groupSet[g.Group] = true
	}
	delete(groupSet, "")
	// uses holds the groups by package and platform; an empty list means always.
	uses, direct := map[string]map[string][]string{}, map[string]bool{}
	use := func(p lock.Package, platform string, group ...string) {
		if uses[p.ID()] == nil {
			uses[p.ID()] = map[string][]string{}
		}
		uses[p.ID()][platform] = append(uses[p.ID()][platform], group...)
	}
	for _, target := range pr.targets {
		w := newWalk(lock.On(chosen, target.Name), target.Variables.Env(), direct)
		always := w.reach(pr.goals, "", versions{})
		for name := range always {
			use(w.packages[name], target.Name)
		}
		for _, group := range sortedKeys(groupSet) {
			for name := range w.reach(pr.goals, group, maps.Clone(always)) {
				if always[name] == "" {
					use(w.packages[name], target.Name, group)
				}
			}
		}
	}
	var packages []lock.Package
	for _, p := range chosen {
		if byPlatform := uses[p.ID()]; byPlatform != nil {
			p.Direct = direct[p.Name]
			packages = append(packages, withGroups(p, byPlatform, len(pr.targets)))
		}
	}
	return packages
}

// withGroups writes a package's uses in their shortest form.
func withGroups(p lock.Package, byPlatform map[string][]string, platforms int) lock.Package {
	p.Platforms = sortedKeys(byPlatform)
	p.Groups = byPlatform[p.Platforms[0]]
	p.PlatformGroups = maps.Clone(byPlatform)
	maps.DeleteFunc(p.PlatformGroups, func(_ string, groups []string) bool { return slices.Equal(groups, p.Groups) })
	if len(p.Platforms) == platforms {
		p.Platforms = nil
	}
	return p
}

// walk follows dependencies through one platform's solution.
type walk struct {
	packages map[string]lock.Package
	chosen   versions
	env      opam.Env
	direct   map[string]bool
}

// need is a formula to be met, for a goal or else for the package named owner.
type need struct {
	formula *opam.Formula
	goal    *goal
	owner   string
}

func newWalk(packages []lock.Package, env opam.Env, direct map[string]bool) *walk {
	w := &walk{packages: map[string]lock.Package{}, chosen: versionsOf(packages), env: env, direct: direct}
	for _, p := range packages {
		w.packages[p.Name] = p
	}
	return w
}

// reach adds to have what a group's goals need. Alternatives are decided last, since
// the unconditional dependencies often meet one of them.
func (w *walk) reach(goals []goal, group string, have versions) versions {
	var certain, choices []need
	for i, g := range goals {
		if g.Group == group {
			certain = append(certain, need{formula: g.on(w.env), goal: &goals[i]})
		}
	}
	for len(certain)+len(choices) > 0 {
		if len(certain) == 0 {
			certain, choices = append(certain, w.choose(choices[0], have)), choices[1:]
		}
		n := certain[0]
		certain = certain[1:]
		switch {
		case n.formula == nil:
		case n.formula.Op == opam.FormulaOr:
			choices = append(choices, n)
		case n.formula.Op == opam.FormulaAnd:
			for _, part := range n.formula.Args {
				certain = append(certain, need{part, n.goal, n.owner})
			}
		default:
			certain = append(certain, w.take(n, have))
		}
	}
	return have
}

// choose picks one of the alternatives that the solution meets, if possible one that
// adds nothing. One that leads back to its owner may have no build order by itself,
// so if all do, all are taken.
func (w *walk) choose(n need, have versions) need {
	met := slices.DeleteFunc(slices.Clone(n.formula.Args), func(f *opam.Formula) bool { return !f.Satisfied(w.chosen.lookup) })
	if len(met) > 1 {
		if safe := slices.DeleteFunc(slices.Clone(met), func(f *opam.Formula) bool { return w.leadsTo(n.owner, f, versions{}) }); len(safe) > 0 {
			best := max(slices.IndexFunc(safe, func(f *opam.Formula) bool { return f.Satisfied(have.lookup) }), 0)
			met = safe[best : best+1]
		}
	}
	n.formula = opam.All(met...)
	return n
}

// leadsTo reports whether building what f names could have to wait for the named package.
func (w *walk) leadsTo(name string, f *opam.Formula, seen versions) bool {
	for atom := range f.Atoms() {
		p, chosen := w.packages[atom.Name]
		if !chosen || seen[p.Name] != "" {
			continue
		}
		seen[p.Name] = p.Version
		waits := opam.All(p.Depends, p.Depopts).Reduce(opam.DependencyFlags{Build: true, Dev: p.IsDev(p.Pinned())}.Over(p.Scope(w.env)))
		if p.Name == name || w.leadsTo(name, waits, seen) {
			return true
		}
	}
	return false
}

// take adds the package that an atom names, and returns what that needs in turn.
func (w *walk) take(n need, have versions) need {
	p, chosen := w.packages[n.formula.Name]
	if !chosen || p.Member && n.goal != nil && n.goal.Member != "" {
		return need{}
	}
	if n.goal != nil {
		w.direct[p.Name] = true
	}
	if have[p.Name] != "" {
		return need{}
	}
	have[p.Name] = p.Version
	return need{formula: p.Requires(w.env), owner: p.Name}
}
