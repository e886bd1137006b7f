package builder

import (
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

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

func (p *Plan) announce() {
	for _, t := range p.targets {
		t.announce()
	}
}

// announce gives the messages of packages that are about to arrive, and warns of tests that lack something.
func (t *target) announce() {
	scope := t.scope(func(name string) *switchdir.Package {
		n := t.byName[name]
		switch {
		case n == nil:
			return nil
		case n.action == "":
			return n.old
		}
		return &switchdir.Package{Name: n.Name, Version: n.Version, Pin: n.Pin}
	})
	for _, n := range t.nodes {
		if n.arrives() {
			for _, text := range messages(n.Messages, scope.Env(scope.Installed(n.Name))) {
				t.say.event(Event{Kind: Notice, Package: n.ID(), Text: text})
			}
		}
		if !n.tested {
			continue
		}
		for _, need := range n.Depends.Reduce(n.flags(t.Variables.Env(), opam.DependencyFlags{Test: true})).Conjuncts() {
			if !need.Satisfied(func(name string) (opam.Version, bool) {
				if d := t.byName[name]; d != nil {
					return d.Version, true
				}
				return "", false
			}) {
				t.say.warn("the tests of %s need %s; if they fail, add that to the group test", n.ID(), need)
			}
		}
	}
}

// listChanges returns how the list of packages differs from the old one.
func (t *target) listChanges() []lock.Change {
	var from, to []lock.Package
	for _, old := range t.old.Packages {
		if n := t.byName[old.Name]; n != nil && n.action == "" && old.Pin == n.Pin {
			continue
		}
		p, err := old.Locked()
		if err != nil {
			p = lock.Package{Package: &opam.Package{Name: old.Name, Version: old.Version}}
		}
		from = append(from, p)
	}
	for _, n := range t.nodes {
		if n.action != "" || n.old.Pin != n.Pin {
			to = append(to, n.Package)
		}
	}
	return append([]lock.Change{}, lock.Diff(from, to)...)
}

// result joins the results of the targets into one Result.
func (p *Plan) result(describe func(*target) *Result) *Result {
	result := describe(p.targets[0])
	for _, t := range p.targets[1:] {
		if result.Tools == nil {
			result.Tools = map[string]*Result{}
		}
		result.Tools[t.tool] = describe(t)
	}
	return result
}

// result lists each package under the action that did tells for it.
func (t *target) result(did func(*node) Action) *Result {
	result := &Result{
		Changes: t.changes, Plan: t.steps, Mended: t.mended, Prefix: t.prefix,
		Built: []string{}, Restored: []string{}, Probed: []string{},
	}
	lists := map[Action]*[]string{Build: &result.Built, Restore: &result.Restored, Probe: &result.Probed}
	for _, n := range slices.SortedFunc(slices.Values(t.nodes), byName) {
		if list := lists[did(n)]; list != nil {
			*list = append(*list, n.ID())
		}
	}
	return result
}

// conclude returns the result, given the switch with all its packages in place.
func (t *target) conclude(state *switchdir.Switch) *Result {
	result := t.result(func(n *node) Action { return n.did })
	scope := t.scope(state.Package)
	nodes := slices.SortedFunc(slices.Values(t.nodes), byName)
	for _, n := range nodes {
		record := state.Package(n.Name)
		for _, file := range record.Config.FileDepends {
			if !strings.HasPrefix(file.Path, t.prefix+"/") {
				result.Watched = append(result.Watched, file.Path)
			}
		}
		if !n.arrives() {
			continue
		}
		texts := messages(n.PostMessages, scope.Env(record).With(outcomeVariables(true)))
		if n.HasFlag("deprecated") {
			texts = append(texts, "this version is deprecated")
		}
		for _, text := range texts {
			result.Messages = append(result.Messages, Message{n.ID(), text})
		}
	}
	slices.Reverse(nodes)
	result.SetEnv = setenv(nodes, scope)
	return result
}
