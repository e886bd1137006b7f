package export

import (
	"maps"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// Locked returns an opam file that depends on exactly the project's packages, on each of
// the lock's platforms. It is the one member's own file or, with none or several, only
// lists dependencies. The groups test, doc and dev become opam's flags.
func (s subject) Locked() []byte {
	definition := &opam.Package{Synopsis: "The locked dependencies of a project"}
	if members := s.Project.Members; len(members) == 1 {
		definition = members[0].Package
	}
	return s.locked(definition, s.packages())
}

// LockedMember is Locked for one member of several: it has only what that member needs.
func (s subject) LockedMember(member project.Member) []byte {
	uses := map[string]map[string][]string{} // as lock.Package.PlatformGroups, by package
	for _, name := range s.Lock.Platforms {
		always := s.neededBy(member, name, "")
		for _, group := range []string{"", "test", "doc", "dev"} {
			for id := range s.neededBy(member, name, group) {
				if uses[id] == nil {
					uses[id] = map[string][]string{}
				}
				if always[id] {
					uses[id][name] = []string{}
				} else {
					uses[id][name] = append(uses[id][name], group)
				}
			}
		}
	}
	var needed []lock.Package
	for _, p := range s.packages() {
		p.PlatformGroups = uses[p.ID()]
		if p.PlatformGroups != nil {
			p.Platforms = slices.Sorted(maps.Keys(p.PlatformGroups))
			needed = append(needed, p)
		}
	}
	return s.locked(member.Package, needed)
}

// neededBy returns the locked packages that a member needs on a platform with one group on.
func (s subject) neededBy(member project.Member, platform, group string) map[string]bool {
	env := s.env(platform)
	byName := map[string]lock.Package{}
	for _, m := range s.Project.Members {
		byName[m.Name] = lock.Package{Package: m.Package, Member: true}
	}
	for _, p := range lock.On(s.packages(), platform) {
		byName[p.Name] = p
	}
	delete(byName, member.Name)
	reached := map[string]bool{}
	var follow func(*opam.Formula)
	follow = func(f *opam.Formula) {
		for atom := range f.Atoms() {
			if p, locked := byName[atom.Name]; locked && !reached[p.ID()] {
				reached[p.ID()] = true
				follow(p.Requires(env))
			}
		}
	}
	flags := opam.DependencyFlags{Build: true, Post: true, Dev: true, Test: group == "test", Doc: group == "doc", DevSetup: group == "dev"}
	versioned := *member.Package
	versioned.Version = s.Lock.Members[member.Name]
	follow(member.Depends.Reduce(flags.Over(versioned.Scope(env))))
	return reached
}

func (s subject) locked(original *opam.Package, packages []lock.Package) []byte {
	definition := *original
	definition.Source, definition.Depopts, definition.PinDepends = nil, nil, nil
	if original.Name != "" {
		definition.Version = s.Lock.Members[original.Name]
	}
	// Members come from the source tree, so what the file says of them stays.
	var depends []*opam.Formula
	for atom := range original.Depends.Atoms() {
		if s.Lock.Members[atom.Name] != "" {
			depends = append(depends, atom)
		}
	}
	for _, p := range packages {
		condition, needed := s.condition(p)
		if !needed || p.Member {
			continue
		}
		depends = append(depends, opam.Atom(p.Name, opam.And(opam.Bound(opam.Equal, p.Version), condition)))
		if p.Pinned() && p.Source != nil {
			definition.PinDepends = append(definition.PinDepends, opam.PinDepend{Name: p.Name, Version: p.Version, URL: s.located(p.Source.URL)})
		}
	}
	definition.Depends = opam.All(depends...)
	return []byte(definition.String())
}

// condition returns where and when p is needed; needed is false if opam has no flag for that.
func (s subject) condition(p lock.Package) (condition *opam.Filter, needed bool) {
	platforms := map[string][]string{} // by the flags under which they need p
	for _, name := range s.Lock.Platforms {
		if flags, ok := s.flags(p.GroupsOn(name)); ok && p.On(name) {
			platforms[flags] = append(platforms[flags], name)
		}
	}
	var cases []*opam.Filter
	for _, flags := range slices.Sorted(maps.Keys(platforms)) {
		cases = append(cases, opam.And(filter(s.onPlatforms(platforms[flags])), filter(flags)))
	}
	return opam.Or(cases...), len(cases) > 0
}

// filter reads a condition that this package has generated; "" is always true.
func filter(text string) *opam.Filter {
	if text == "" {
		return nil
	}
	f, _ := opam.ParseFilter(text)
	return f
}

// flags returns the condition under which opam should install what these groups need.
func (s subject) flags(groups []string) (condition string, ok bool) {
	var flags []string
	for _, group := range groups {
		switch {
		case slices.Contains(s.Groups, group):
			return "", true
		case group == "test" || group == "doc":
			flags = append(flags, "with-"+group)
		case group == "dev":
			flags = append(flags, equals("with-dev-setup", "true"))
		}
	}
	return strings.Join(flags, " | "), len(groups) == 0 || len(flags) > 0
}

// onPlatforms returns a condition that tells the named platforms from the lock's others,
// with no more detail than that takes.
func (s subject) onPlatforms(names []string) string {
	var cases []string
	for _, name := range names {
		own, _ := platform.Parse(name)
		var tests []string
		for _, otherName := range s.Lock.Platforms {
			switch other, _ := platform.Parse(otherName); {
			case slices.Contains(names, otherName):
			case other.OS != own.OS:
				tests = append(tests, equals("os", own.OS))
			case other.Arch != own.Arch:
				tests = append(tests, equals("arch", own.Arch))
			case own.Distribution != "":
				tests = append(tests, "("+onDistribution(own)+")")
			default:
				tests = append(tests, "!("+onDistribution(other)+")")
			}
		}
		slices.Sort(tests)
		cases = append(cases, strings.Join(slices.Compact(tests), " & "))
	}
	slices.Sort(cases)
	return strings.Join(slices.Compact(cases), " | ")
}

func onDistribution(p platform.Platform) string {
	return equals("os-distribution", p.Distribution) + " | " + equals("os-family", p.Distribution)
}

// equals returns a test of a variable. opam 2.1 first reads a locked file with only its own
// flags defined, and crashes on any other variable unless that stands inside a string.
func equals(variable, value string) string {
	return `"%{` + variable + `}%" = ` + opam.StringValue(value).String()
}
