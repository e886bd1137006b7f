package builder

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/host/depext"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

func (s *syncer) say(kind EventKind, format string, args ...any) {
	s.Observe(Event{Kind: kind, Text: fmt.Sprintf(format, args...)})
}

func (s *syncer) notice(format string, args ...any) { s.say(Notice, format, args...) }
func (s *syncer) warn(format string, args ...any)   { s.say(Warning, format, args...) }
func (s *syncer) detail(format string, args ...any) { s.say(Detail, format, args...) }

func messages(list []opam.Guarded, env opam.Env) []string {
	var texts []string
	for _, message := range list {
		if message.Filter.Holds(env) {
			texts = append(texts, strings.TrimSpace(env.Expand(message.Text)))
		}
	}
	return texts
}

func outcomeVariables(success bool) opam.Variables {
	return opam.Variables{"success": opam.Bool(success), "failure": opam.Bool(!success), "with-dev-setup": opam.Bool(false)}
}

// arrives reports whether the switch did not hold this version of n.
func (n *node) arrives() bool { return n.old == nil || n.old.Version != n.Version }

// announce gives the messages of packages that are about to arrive, and warns of tests that lack something.
func (s *syncer) announce() {
	scope := s.scope(func(name string) *switchdir.Package {
		if n := s.byName[name]; n != nil {
			return cmp.Or(n.current, &switchdir.Package{Name: n.Name, Version: n.Version, Pin: n.Pin})
		}
		return nil
	})
	for _, n := range s.nodes {
		if n.arrives() {
			for _, text := range messages(n.Messages, scope.Env(scope.Installed(n.Name))) {
				s.Observe(Event{Kind: Notice, Package: n.ID(), Text: text})
			}
		}
		if !n.tested {
			continue
		}
		for _, need := range n.Depends.Reduce(n.flags(s.Variables.Env(), opam.DependencyFlags{Test: true})).Conjuncts() {
			if !need.Satisfied(func(name string) (opam.Version, bool) {
				if d := s.byName[name]; d != nil {
					return d.Version, true
				}
				return "", false
			}) {
				s.warn("the tests of %s need %s; if they fail, add that to the group test", n.ID(), need)
			}
		}
	}
}

// changes returns how the list of packages differs from the old one.
func (s *syncer) changes() []lock.Change {
	var from, to []lock.Package
	for _, old := range s.old.Packages {
		if n := s.byName[old.Name]; n != nil && n.action == "" && old.Pin == n.Pin {
			continue
		}
		p, err := old.Locked()
		if err != nil {
			p = lock.Package{Package: &opam.Package{Name: old.Name, Version: old.Version}}
		}
		from = append(from, p)
	}
	for _, n := range s.nodes {
		if n.action != "" || n.old.Pin != n.Pin {
			to = append(to, n.Package)
		}
	}
	return append([]lock.Change{}, lock.Diff(from, to)...)
}

// tally lists each package under the action that did tells for it.
func (s *syncer) tally(result *Result, did func(*node) Action) {
	lists := map[Action]*[]string{Build: &result.Built, Restore: &result.Restored, Probe: &result.Probed}
	for _, list := range lists {
		*list = []string{}
	}
	for _, n := range slices.SortedFunc(slices.Values(s.nodes), byName) {
		if list := lists[did(n)]; list != nil {
			*list = append(*list, n.ID())
		}
	}
}

// conclude fills in what is known once all packages have settled.
func (s *syncer) conclude(result *Result) {
	s.tally(result, func(n *node) Action { return n.outcome })
	scope := s.scope(s.state().Package)
	nodes := slices.SortedFunc(slices.Values(s.nodes), byName)
	for _, n := range nodes {
		for _, file := range n.current.Config.FileDepends {
			result.Watched = append(result.Watched, file.Path)
		}
		if !n.arrives() {
			continue
		}
		texts := messages(n.PostMessages, scope.Env(n.current).With(outcomeVariables(true)))
		if n.HasFlag("deprecated") {
			texts = append(texts, "this version is deprecated")
		}
		for _, text := range texts {
			result.Messages = append(result.Messages, Message{n.ID(), text})
		}
	}
	slices.Reverse(nodes)
	result.SetEnv = setenv(nodes, scope)
}

// sessionHook runs pre-session or post-session. arrives tells whether the new state is meant, or the old.
func (s *syncer) sessionHook(ctx context.Context, name string, arrives bool, local opam.Variables) error {
	if len(s.Hooks[name]) == 0 || s.debug != nil {
		return nil
	}
	var installed, added, removed []string
	for _, old := range s.old.Packages {
		if n := s.byName[old.Name]; !arrives {
			installed = append(installed, old.ID())
		} else if n == nil || n.arrives() {
			removed = append(removed, old.ID())
		}
	}
	for _, n := range slices.SortedFunc(slices.Values(s.nodes), byName) {
		if arrives {
			installed = append(installed, n.ID())
		}
		if arrives && n.arrives() {
			added = append(added, n.ID())
		}
	}
	env := s.scope(func(string) *switchdir.Package { return nil }).Env(nil).With(local).With(opam.Variables{
		"installed": opam.List(installed), "new": opam.List(added), "removed": opam.List(removed),
		"depexts": opam.List(depext.Needed(s.Packages, s.Variables.Env())),
	})
	log, err := os.OpenFile(filepath.Join(s.staging.Dir, "."+name), os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	defer log.Close()
	defer s.output("", log, 0)
	environ := envshell.Activate(s.Environ, envshell.Switch(s.Dir, s.prefix, nil))
	for _, args := range commands(s.Hooks[name], env) {
		if err := s.execute(ctx, 0, process{args: args, dir: s.Base, environ: environ, output: log}); err != nil {
			return fmt.Errorf("the %s hook `%s` failed: %w", name, depext.Quote(args), err)
		}
	}
	return nil
}
