package locking

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
	"github.com/opamx/opamx/resolver"
)

// archiveURL is where opam-repository moves the versions that it no longer maintains.
const archiveURL = "git+https://github.com/ocaml/opam-repository-archive"

// withHints adds to a conflict's hint what the resolver cannot know, because it depends on the
// manifest's settings. Other errors pass unchanged.
func (l *locker) withHints(pr *problem, err error) error {
	conflict, ok := errors.AsType[*resolver.Conflict](err)
	if !ok {
		return err
	}
	gone := func(atom *opam.Formula) bool {
		_, pinned := pr.pins[atom.Name]
		return !pinned && l.mayHaveGone(atom)
	}
	hints := []string{conflict.Hint()}
	if slices.ContainsFunc(conflict.Unmatched, gone) {
		hints = append(hints, l.goneHint())
	} else if group := l.defaultGroupIn(conflict); group != "" {
		hints = append(hints, fmt.Sprintf("or take `%s` out of default-groups under [project], and the rest is locked without it", group))
	}
	return fault.New(fault.NoSolution, "%w", err).WithHint("%s", strings.Join(hints, "\n      "))
}

// defaultGroupIn returns one of the default groups whose requirement is part of a conflict, or "".
// A conflict with a single reason is a mistake in that line, which is better mended.
func (l *locker) defaultGroupIn(conflict *resolver.Conflict) string {
	for _, r := range conflict.Reasons {
		if len(conflict.Reasons) > 1 && r.Group != "" && l.isRequired(environment{}, r.Group) {
			return r.Group
		}
	}
	return ""
}

// mayHaveGone reports whether an atom that nothing meets may ask for a version that the
// repositories once had, rather than for a misspelt name or a release that is yet to come.
func (l *locker) mayHaveGone(atom *opam.Formula) bool {
	released, _ := l.repos.Versions(atom.Name) // the resolver has read it without error
	if len(released) == 0 {
		return suggest.Hint(atom.Name, l.repos.Names()) == ""
	}
	newest := released[len(released)-1].Version
	return slices.ContainsFunc(comparisons(atom.Constraint), func(bound *opam.Filter) bool {
		return bound.Relation&opam.Greater == 0 && opam.Version(bound.Args[0].Text).Compare(newest) <= 0
	})
}

// goneHint says where to find a version that has been removed.
func (l *locker) goneHint() string {
	const asOf = "`opamx lock --as-of DATE` reads a git repository as it was"
	if slices.ContainsFunc(l.manifest.Repositories, func(r project.Repository) bool { return strings.Contains(r.URL, "opam-repository-archive") }) {
		return "if it was removed, " + asOf
	}
	return "if it was removed, add the archive of old versions: `opamx repo add --last archive " + archiveURL + "`;\n      or " + asOf
}
