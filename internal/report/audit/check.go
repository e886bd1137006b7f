package audit

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// Finding is a locked package that an advisory is about.
type Finding struct {
	Advisory
	Package string       `json:"package"`
	Version opam.Version `json:"version"`
	// Fixed is the first later version that is not affected, if the advisory names one.
	Fixed opam.Version `json:"fixed,omitempty"`
	// UsedBy lists "project", "environment E", "tool T" and "tool T of environment E".
	UsedBy  []string `json:"used_by"`
	Ignored bool     `json:"ignored"`
}

// Report is the result of an audit.
type Report struct {
	Advisories int       `json:"advisories"`
	Packages   int       `json:"packages"`
	Findings   []Finding `json:"findings"`
	// UnusedIgnores are the names to ignore that no finding has.
	UnusedIgnores []string `json:"unused_ignores"`
}

// Open returns the findings that are not ignored.
func (r *Report) Open() []Finding {
	return slices.DeleteFunc(slices.Clone(r.Findings), func(f Finding) bool { return f.Ignored })
}

// use is one name and version of a lock, wherever it occurs.
type use struct {
	version          opam.Version
	users, platforms []string
}

// Check looks up every package of a lock: of all platforms, groups, tools and
// environments. ignore holds ids and aliases.
func Check(l *lock.Lock, advisories []Advisory, ignore []string) *Report {
	r := &Report{Findings: []Finding{}, UnusedIgnores: append([]string{}, ignore...)}
	uses := usesOf(l)
	for _, versions := range uses {
		r.Packages += len(versions)
	}
	for _, a := range advisories {
		if a.withdrawn {
			continue
		}
		r.Advisories++
		for _, f := range a.findings(uses) {
			f.Ignored = slices.ContainsFunc(ignore, a.isCalled)
			r.Findings, r.UnusedIgnores = append(r.Findings, f), slices.DeleteFunc(r.UnusedIgnores, a.isCalled)
		}
	}
	slices.SortFunc(r.Findings, func(a, b Finding) int {
		return cmp.Or(cmp.Compare(a.Package, b.Package), a.Version.Compare(b.Version), cmp.Compare(a.ID, b.ID))
	})
	return r
}

func (a Advisory) isCalled(name string) bool {
	return slices.ContainsFunc(append([]string{a.ID}, a.Aliases...), func(own string) bool { return strings.EqualFold(own, name) })
}

func (a Advisory) findings(uses map[string][]*use) (found []Finding) {
	affected := map[string][]*opam.Filter{}
	for atom := range a.affected.Atoms() {
		affected[atom.Name] = append(affected[atom.Name], atom.Constraint)
	}
	for name, ranges := range affected {
		for _, u := range uses[name] {
			for _, target := range u.platforms {
				p, _ := platform.Parse(target)
				if bounds, applies := opam.Or(ranges...).Reduce(p.Variables().Env()); applies && bounds.Allows(u.version) {
					found = append(found, Finding{Advisory: a, Package: name, Version: u.version, Fixed: firstFixed(bounds, bounds, u.version), UsedBy: u.users})
					break
				}
			}
		}
	}
	return found
}

// firstFixed returns the lowest version after the given one that part of bounds names
// and that bounds leave out.
func firstFixed(bounds, part *opam.Filter, after opam.Version) (first opam.Version) {
	if part == nil {
		return ""
	}
	if part.Op == opam.FilterBound {
		if v := opam.Version(part.Args[0].Text); v.Compare(after) > 0 && !bounds.Allows(v) {
			return v
		}
		return ""
	}
	for _, arg := range part.Args {
		if v := firstFixed(bounds, arg, after); v != "" && (first == "" || v.Compare(first) < 0) {
			first = v
		}
	}
	return first
}

// usesOf returns a lock's packages by name, without the project's own.
func usesOf(l *lock.Lock) map[string][]*use {
	uses := map[string][]*use{}
	note := func(user string, packages []lock.Package) {
		for _, p := range packages {
			if p.Member {
				continue
			}
			i := slices.IndexFunc(uses[p.Name], func(u *use) bool { return u.version == p.Version })
			if i < 0 {
				i, uses[p.Name] = len(uses[p.Name]), append(uses[p.Name], &use{version: p.Version})
			}
			u := uses[p.Name][i]
			u.users = slices.Compact(append(u.users, user))
			u.platforms = append(u.platforms, slices.DeleteFunc(slices.Clone(l.Platforms), func(name string) bool { return !p.On(name) })...)
		}
	}
	noteAll := func(user, suffix string, s lock.Solution) {
		note(user, s.Packages)
		for _, tool := range slices.Sorted(maps.Keys(s.Tools)) {
			note("tool "+tool+suffix, s.Tools[tool])
		}
	}
	noteAll("project", "", l.Solution)
	for _, name := range slices.Sorted(maps.Keys(l.Environments)) {
		noteAll("environment "+name, " of environment "+name, l.Environments[name])
	}
	return uses
}
