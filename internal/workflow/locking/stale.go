package locking

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// systemVersionKey is the request's entry for the version of the system's compiler.
const systemVersionKey = "variables.sys-ocaml-version"

// lockRequest reduces the project to what decides its solution, so that comments,
// order and spacing make no difference. Changing an entry's spelling would make
// every existing lock stale.
func (l *locker) lockRequest() lock.Request {
	m, r := l.manifest, lock.Request{}
	for _, e := range l.environments() {
		prefix := ""
		if e.name != "" {
			prefix = "environments." + e.name + "."
			r[prefix+"groups"] = "*"
		}
		if e.groups != nil {
			r[prefix+"groups"] = "[" + strings.Join(slices.Sorted(slices.Values(e.groups)), ", ") + "]"
		}
		if e.compiler != nil {
			r[prefix+"compiler"] = e.compiler.Formula().String()
		}
	}
	if version := l.system["sys-ocaml-version"]; version.Defined() {
		r[systemVersionKey] = version.Value().String()
	}
	for name, value := range m.Variables {
		r["variables."+name] = value.Value().String()
	}
	for i, repository := range m.Repositories {
		r["repository."+strconv.Itoa(i+1)] = repository.Name + " " + repository.URL
	}
	tables := map[string][]project.Dependency{
		"dependencies": m.Dependencies, "tools": m.Tools, "constraints": m.Constraints, "overrides": m.Overrides,
	}
	for group, dependencies := range m.Groups {
		tables["groups."+group] = dependencies
	}
	for table, dependencies := range tables {
		for _, d := range dependencies {
			r[table+"."+d.Name] = describe(d)
		}
	}
	for _, member := range l.project.Members {
		r["members."+member.File] = fingerprint(member.Package)
	}
	return r
}

func describe(d project.Dependency) string {
	text := "*"
	if d.Constraint != nil {
		text = d.Constraint.String()
	}
	if d.When != nil {
		text += " when " + d.When.String()
	}
	if d.Pin != "" {
		text += " from " + d.Pin
	}
	if d.Subpath != "" {
		text += " in " + d.Subpath
	}
	return text
}

// fingerprint digests the fields of a member that solving reads.
func fingerprint(p *opam.Package) string {
	sorted := func(f *opam.Formula) []string {
		var parts []string
		for _, part := range f.Conjuncts() {
			parts = append(parts, part.String())
		}
		return slices.Sorted(slices.Values(parts))
	}
	text := fmt.Sprintf("%q", []any{
		p.ID(), sorted(p.Depends), p.Depopts.String(), p.Conflicts.String(), p.ConflictClass, p.Available.String(), p.PinDepends,
	})
	sum := sha256.Sum256([]byte(text))
	return fmt.Sprintf("sha256:%x", sum[:8])
}

// stale returns the reasons why current no longer answers the project.
func (l *locker) stale(current *lock.Lock) []string {
	var reasons []string
	for _, drift := range current.Stale(l.request, l.platforms) {
		reasons = append(reasons, drift.String())
	}
	if len(reasons) > 0 {
		return reasons
	}
	for _, e := range l.environments() {
		solution := e.in(current)
		e.leftOut = solution.LeftOutGroups
		for _, group := range e.leftOut {
			if l.isRequired(e, group) {
				reasons = append(reasons, "it leaves out the default group "+group)
			}
		}
		pr := l.projectProblem(e, Members(l.project, current))
		reasons = append(reasons, l.editedPins(pr, solution.Packages)...)
		reasons = append(reasons, pr.inconsistencies(solution.Packages)...)
		for _, tool := range l.manifest.Tools {
			packages, locked := solution.Tools[tool.Name]
			if !locked && e.name != "" {
				continue // an environment goes without a tool that does not support its compiler
			}
			pr := l.toolProblem(e, tool)
			reasons = append(append(reasons, l.editedPins(pr, packages)...), pr.inconsistencies(packages)...)
		}
	}
	slices.Sort(reasons)
	return slices.Compact(reasons)
}

// editedPins names the packages pinned to a folder whose definition there has changed.
func (l *locker) editedPins(pr *problem, packages []lock.Package) (reasons []string) {
	for _, p := range packages {
		if !l.isFolder(p.Pin) {
			continue
		}
		now, err := l.folderDefinition(p.Name, p.Pin, p.Member)
		if err == nil && now == nil {
			continue // the definition came from a repository
		}
		if err == nil {
			now = pr.overridden(pinned(now, p.Name, cmp.Or(pinVersion(now, p), p.Version), p.Source))
		}
		if err != nil || now.String() != p.String() || !sameFiles(now.Files, p.Files) {
			reasons = append(reasons, fmt.Sprintf("the definition of %s in %s has changed", p.Name, p.Pin))
		}
	}
	return reasons
}

// pinVersion returns the version that a folder's definition gives itself, if that is
// what decided the locked one: pin-depends may have named another.
func pinVersion(now *opam.Package, locked lock.Package) opam.Version {
	if locked.Direct {
		return now.Version
	}
	return ""
}

func sameFiles(a, b []opam.Overlay) bool {
	byPath := func(files []opam.Overlay) map[string]string {
		m := map[string]string{}
		for _, f := range files {
			m[f.Path] = fmt.Sprint(f.Executable) + string(f.Data)
		}
		return m
	}
	return reflect.DeepEqual(byPath(a), byPath(b))
}

// inconsistencies names what is wrong with packages, as after a hand edit or a merge that git
// thought clean.
func (pr *problem) inconsistencies(packages []lock.Package) []string {
	for _, target := range pr.targets {
		if err := lock.Check(lock.On(packages, target.Name), target.Variables.Env()); err != nil {
			return []string{"its packages do not fit together: " + err.Error()}
		}
	}
	return pr.unmet(packages)
}

// unmet names the goals that packages fail to meet.
func (pr *problem) unmet(packages []lock.Package) (reasons []string) {
	for _, target := range pr.targets {
		env, installed := target.Variables.Env(), versionsOf(append(lock.On(packages, target.Name), pr.members...))
		for _, g := range pr.goals {
			for _, need := range g.on(env).Conjuncts() {
				if !need.Satisfied(installed.lookup) {
					reasons = append(reasons, fmt.Sprintf("it lacks %s, which %s asks for", need, g.Origin))
				}
			}
		}
	}
	return reasons
}

// versions is a set of installed packages.
type versions map[string]opam.Version

func versionsOf(packages []lock.Package) versions {
	v := make(versions, len(packages))
	for _, p := range packages {
		v[p.Name] = p.Version
	}
	return v
}

func (v versions) lookup(name string) (opam.Version, bool) {
	version, ok := v[name]
	return version, ok
}
