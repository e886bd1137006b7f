package depgraph

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/opamfile/bounds"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
	"github.com/opamx/opamx/resolver"
)

// Outdated is a locked package that has a newer release.
type Outdated struct {
	Name   string       `json:"name"`
	Locked opam.Version `json:"locked"`
	// Upgrade is the version that `opamx upgrade` would lock; empty if it would drop the package.
	Upgrade opam.Version `json:"upgrade"`
	Latest  opam.Version `json:"latest"`
	Direct  bool         `json:"direct"`
	Tool    bool         `json:"tool"`
	// For names the tool whose dependency this is.
	For string `json:"for,omitempty"`
	// HeldBy says what keeps Upgrade below Latest.
	HeldBy []string `json:"held-by"`
}

// FindOutdated compares a part of the lock with the repositories, and with what an
// upgrade of everything would give. Avoided versions do not count; a pin's new commit does.
func FindOutdated(ctx context.Context, s *session.Session, p *project.Project, l *lock.Lock, part Part) ([]Outdated, error) {
	now, err := New(ctx, p, l, part)
	if err != nil {
		return nil, err
	}
	quiet := *s
	quiet.UI = ui.Discard()
	upgraded, err := locking.Ensure(ctx, &quiet, p, locking.Options{UpgradeAll: true, NoWrite: true, Previous: l})
	if err != nil {
		return nil, err
	}
	after, err := New(ctx, p, upgraded.Lock, Part{Platform: now.Platform, Environment: part.Environment})
	if err != nil {
		return nil, err
	}
	repos, err := locking.Repositories(ctx, s, p, false)
	if err != nil {
		return nil, err
	}
	found, err := after.compare(repos, now.packages)
	if err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(now.view.Tools)) {
		behind, err := after.tool(p, name).compare(repos, now.tool(p, name).packages)
		if err != nil {
			return nil, err
		}
		found = append(found, ofTool(name, behind)...)
	}
	return found, nil
}

// ofTool keeps the tool itself, and those of its dependencies that an upgrade would move.
// The project can do nothing about the rest.
func ofTool(name string, behind []Outdated) (kept []Outdated) {
	for _, o := range behind {
		switch {
		case o.Name == name:
			o.Tool = true
			kept = slices.Insert(kept, 0, o)
		case o.Upgrade != "" && o.Upgrade != o.Locked:
			o.For, o.Direct, o.HeldBy = name, false, []string{}
			kept = append(kept, o)
		}
	}
	return kept
}

// tool returns as much of a tool's graph as compare needs.
func (g *Graph) tool(p *project.Project, name string) *Graph {
	t := &Graph{view: g.view, packages: map[string]lock.Package{}}
	for _, each := range g.view.Tools[name] {
		t.packages[each.Name] = each
	}
	for _, d := range p.Manifest.Tools {
		if d.Name == name {
			t.requirements = []locking.Requirement{{Formula: opam.Atom(name, d.Constraint), Origin: fmt.Sprintf("%s:%d", project.FileName, d.Line)}}
		}
	}
	return t
}

// compare lists the locked packages that are behind; g is the upgraded solution.
func (g *Graph) compare(repos resolver.Index, locked map[string]lock.Package) ([]Outdated, error) {
	found := []Outdated{}
	for _, name := range slices.Sorted(maps.Keys(locked)) {
		p := locked[name]
		if after, stays := g.packages[name]; stays && p.Pinned() {
			for _, c := range lock.Diff([]lock.Package{p}, []lock.Package{after}) {
				to := opam.Version(c.To)
				found = append(found, Outdated{Name: name, Locked: opam.Version(c.From), Upgrade: to, Latest: to, Direct: p.Direct, HeldBy: []string{}})
			}
		}
		released, err := repos.Versions(name)
		if err != nil {
			return nil, err
		}
		released = slices.DeleteFunc(slices.Clone(released), func(r *opam.Package) bool {
			return r.Avoided() || !r.Available.Holds(r.Scope(g.view.Variables.Env()))
		})
		if p.Pinned() || len(released) == 0 || released[len(released)-1].Version.Compare(p.Version) <= 0 {
			continue
		}
		latest := released[len(released)-1]
		o := Outdated{Name: name, Locked: p.Version, Latest: latest.Version, Direct: p.Direct, HeldBy: []string{}}
		o.Upgrade, _ = g.version(name)
		if o.Upgrade != "" && o.Upgrade.Compare(o.Latest) < 0 {
			o.HeldBy = g.obstacles(latest)
		}
		found = append(found, o)
	}
	return found, nil
}

// obstacles says what breaks if latest takes the place of its name's version in g: what
// the project asks, else what the other packages do, else what latest itself does.
func (g *Graph) obstacles(latest *opam.Package) (reasons []string) {
	with := func(name string) (opam.Version, bool) {
		if name == latest.Name {
			return latest.Version, true
		}
		return g.version(name)
	}
	// A dependency is an obstacle if it fails although one of its packages is there.
	unmet := func(subject string, f *opam.Formula) {
		for _, need := range f.Conjuncts() {
			if !need.Satisfied(with) && namesAny(need, with) {
				reasons = append(reasons, subject+" requires "+formulaText(need))
			}
		}
	}
	env := g.view.Variables.Env()
	check := func(p lock.Package) {
		subject := p.Name + " " + string(p.Version)
		unmet(subject, p.Requires(env))
		for atom := range p.Conflicts.Reduce(p.Scope(env)).Atoms() {
			if atom.Name != p.Name && atom.Satisfied(with) {
				reasons = append(reasons, subject+" conflicts with "+formulaText(atom))
			}
		}
	}
	for _, requirement := range g.requirements {
		unmet(requirement.Origin, requirement.Formula)
	}
	if len(reasons) > 0 {
		return reasons
	}
	for _, name := range slices.Sorted(maps.Keys(g.packages)) {
		if name != latest.Name {
			check(g.packages[name])
		}
	}
	check(lock.Package{Package: latest})
	if len(reasons) == 0 {
		return []string{"the packages that it would add, or another platform"}
	}
	return reasons
}

// namesAny reports whether f names a package that is installed, at whatever version.
func namesAny(f *opam.Formula, installed func(name string) (opam.Version, bool)) bool {
	for atom := range f.Atoms() {
		if _, present := installed(atom.Name); present {
			return true
		}
	}
	return false
}

// formulaText words a reduced formula whole, since one side of an alternative is not a requirement.
func formulaText(f *opam.Formula) string {
	if f.Op == opam.FormulaAtom {
		return strings.TrimSpace(f.Name + " " + bounds.Text(f.Constraint))
	}
	parts := make([]string, len(f.Args))
	for i, arg := range f.Args {
		parts[i] = formulaText(arg)
		if arg.Op != opam.FormulaAtom {
			parts[i] = "(" + parts[i] + ")"
		}
	}
	if f.Op == opam.FormulaAnd {
		return strings.Join(parts, " and ")
	}
	return strings.Join(parts, " or ")
}
