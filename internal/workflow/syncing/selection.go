package syncing

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/store/stamp"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/project"
)

// Selection is which part of a lock to install, as the flags gave it.
type Selection struct {
	Groups                     []string
	AllGroups, NoDefaultGroups bool
	Environment                string
	InstallMembers             bool
}

// flags spells the selection for the stamp, a flag to a line; it is empty for the default.
func (s Selection) flags() string {
	var lines []string
	for _, group := range slices.Sorted(slices.Values(s.Groups)) {
		lines = append(lines, "--group="+group)
	}
	for _, flag := range []struct {
		line string
		set  bool
	}{
		{"--all-groups", s.AllGroups}, {"--no-default-groups", s.NoDefaultGroups},
		{"--env=" + s.Environment, s.Environment != ""}, {"--install-members", s.InstallMembers},
	} {
		if flag.set {
			lines = append(lines, flag.line)
		}
	}
	return strings.Join(lines, "\n")
}

func parseFlags(text string) (s Selection) {
	for line := range strings.SplitSeq(text, "\n") {
		switch flag, value, _ := strings.Cut(line, "="); flag {
		case "--group":
			s.Groups = append(s.Groups, value)
		case "--all-groups":
			s.AllGroups = true
		case "--no-default-groups":
			s.NoDefaultGroups = true
		case "--env":
			s.Environment = value
		case "--install-members":
			s.InstallMembers = true
		}
	}
	return s
}

// LastSelection returns that of the project's last sync, less what the manifest no longer has.
func LastSelection(p *project.Project) Selection {
	last, err := stamp.Read(p.Root)
	if err != nil {
		return Selection{}
	}
	s, m := parseFlags(last.Choice.Flags), p.Manifest
	if _, exists := m.Environments[s.Environment]; !exists {
		s.Environment = ""
	}
	known := s.knownGroups(m)
	s.Groups = slices.DeleteFunc(s.Groups, func(group string) bool { return !slices.Contains(known, group) })
	return s
}

// Needed returns the groups that the selection asks for beyond the defaults.
func (s Selection) Needed() locking.NeededGroups {
	return locking.NeededGroups{Environment: s.Environment, Names: s.Groups, All: s.AllGroups}
}

// knownGroups returns the groups that were solved for the selected environment.
func (s Selection) knownGroups(m *project.Manifest) []string {
	if groups := m.Environments[s.Environment].Groups; groups != nil {
		return groups
	}
	groups := slices.AppendSeq(locking.MemberGroups(), maps.Keys(m.Groups))
	slices.Sort(groups)
	return slices.Compact(groups)
}

// Choose checks the selection against a manifest and works out its groups.
func (s Selection) Choose(m *project.Manifest) (stamp.Choice, error) {
	environment, exists := m.Environments[s.Environment]
	if s.Environment != "" && !exists {
		return stamp.Choice{}, unknown("environment", s.Environment, slices.Sorted(maps.Keys(m.Environments)))
	}
	known, groups := s.knownGroups(m), slices.Clone(s.Groups)
	for _, group := range groups {
		if !slices.Contains(known, group) {
			return stamp.Choice{}, unknown("group", group, known)
		}
	}
	switch {
	case s.AllGroups:
		groups = slices.Clone(known)
	case s.NoDefaultGroups:
	case environment.Groups != nil:
		groups = append(groups, environment.Groups...)
	default:
		groups = append(groups, m.DefaultGroups...)
	}
	slices.Sort(groups)
	return stamp.Choice{Groups: slices.Compact(groups), Environment: s.Environment, InstallMembers: s.InstallMembers, Flags: s.flags()}, nil
}

func unknown(kind, name string, known []string) error {
	choices := "there is none to choose from in " + project.FileName
	if len(known) > 0 {
		choices = "choose from " + strings.Join(known, ", ")
	}
	return fault.New(fault.Usage, "there is no %s `%s` here", kind, name).WithHint("%s", cmp.Or(suggest.Hint(name, known), choices))
}
