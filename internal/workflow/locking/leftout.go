package locking

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/resolver"
)

// NeededGroups are groups that a command has asked for by name, or with All. If one of them
// has no solution that is an error, where it would otherwise be left out of the lock.
type NeededGroups struct {
	Environment string
	Names       []string
	All         bool
}

func (n NeededGroups) has(environment, group string) bool {
	return environment == n.Environment && (n.All || slices.Contains(n.Names, group))
}

// check returns an error if a lock leaves out one of the groups.
func (n NeededGroups) check(l *lock.Lock) error {
	for _, group := range (environment{name: n.Environment}).in(l).LeftOutGroups {
		if n.has(n.Environment, group) {
			return fault.New(fault.Stale, "%s leaves out the group `%s`, which had no solution", lock.FileName, group).
				WithHint("`%s`, without --locked or --frozen, tries again and gives the reasons", syncCommand(n.Environment, group))
		}
	}
	return nil
}

// resolveLeavingOut solves an environment with all its groups if it can. Otherwise it solves
// it without those that are not required, and then adds them back one at a time.
// It returns e with the groups that did not fit marked as left out.
//
// Which groups the command asks for changes no answer. It only makes a left-out group an error.
func (l *locker) resolveLeavingOut(ctx context.Context, e environment) (*answer, environment, error) {
	a, err := l.resolveRenumbering(ctx, e)
	if !isConflict(err) {
		return a, e, err
	}
	optional := l.optionalGroups(e)
	if len(optional) == 0 {
		return nil, e, err
	}
	e.leftOut = optional
	if a, err = l.resolveRenumbering(ctx, e); err != nil {
		return nil, e, err
	}
	for _, group := range optional {
		wider := e
		wider.leftOut = slices.DeleteFunc(slices.Clone(e.leftOut), func(g string) bool { return g == group })
		with, err := l.resolveRenumbering(ctx, wider)
		conflict, ok := errors.AsType[*resolver.Conflict](err)
		switch {
		case err == nil:
			a, e = with, wider
		case !ok || l.Needed.has(e.name, group):
			return nil, e, err
		default:
			l.warnLeftOut(e, group, conflict)
		}
	}
	return a, e, nil
}

// optionalGroups returns e's groups that have dependencies and may be left out. Those that the
// previous lock holds come first, so that a new group does not push them out.
func (l *locker) optionalGroups(e environment) []string {
	used := map[string]bool{}
	for _, g := range l.projectProblem(e, l.members).goals {
		used[g.Group] = true
	}
	var first, rest []string
	for _, group := range sortedKeys(used) {
		switch {
		case l.isRequired(e, group):
		case l.wasLocked(e, group):
			first = append(first, group)
		default:
			rest = append(rest, group)
		}
	}
	return append(first, rest...)
}

// isRequired reports whether a conflict in a group of e is always an error. That is so for the
// groups that a plain sync installs, except for a dev group that only members' with-dev-setup
// dependencies make, and that was never locked: opam ignores those unless asked, so many are stale.
func (l *locker) isRequired(e environment, group string) bool {
	m := l.manifest
	if group == "" || e.groups != nil {
		return true
	}
	if group == "dev" && !m.SetsDefaultGroups() && len(m.Groups[group]) == 0 {
		return l.wasLocked(e, group)
	}
	return slices.Contains(m.DefaultGroups, group)
}

// wasLocked reports whether a previous lock has a package for the sake of a group.
func (l *locker) wasLocked(e environment, group string) bool {
	return slices.ContainsFunc(l.previous, func(previous *lock.Lock) bool {
		return slices.ContainsFunc(e.in(previous).Packages, func(p lock.Package) bool { return slices.Contains(p.Groups, group) })
	})
}

func (l *locker) warnLeftOut(e environment, group string, conflict *resolver.Conflict) {
	where := ""
	if e.name != "" {
		where = fmt.Sprintf(" of the environment `%s`", e.name)
	}
	l.UI.Warnf("the group `%s` is left out%s, since %s; `%s` gives the reasons", group, where, conflict.Summary, syncCommand(e.name, group))
}

func syncCommand(environment, group string) string {
	if environment != "" {
		return "opamx sync --env " + environment + " --group " + group
	}
	return "opamx sync --group " + group
}

// noteLeftOutDefaults tells whoever uses an existing lock that a sync installs less than usual.
func (l *locker) noteLeftOutDefaults(current *lock.Lock) {
	for _, group := range current.LeftOutGroups {
		if slices.Contains(l.manifest.DefaultGroups, group) && !l.Needed.has("", group) {
			l.UI.Notef("%s leaves out the group `%s`; `%s` gives the reasons", lock.FileName, group, syncCommand("", group))
		}
	}
}
