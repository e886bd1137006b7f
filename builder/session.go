package builder

import (
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/host/depext"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/opam"
)

// beginSession runs the pre-session hook once, if a package comes or goes.
func (p *Plan) beginSession(ctx context.Context) error {
	if p.sessionBegun || len(p.Steps()) == 0 {
		return nil
	}
	if err := p.sessionHook(ctx, "pre-session", true, nil); err != nil {
		return err
	}
	p.sessionBegun = true
	return nil
}

// sessionHook runs pre-session or post-session. isNew tells whether the new state is meant, or the old.
func (p *Plan) sessionHook(ctx context.Context, name string, isNew bool, local opam.Variables) error {
	if len(p.Hooks[name]) == 0 {
		return nil
	}
	r, err := p.startRunner(ctx)
	if err != nil {
		return err
	}
	log, err := os.OpenFile(r.scratch(), os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	defer log.Close()
	stop := p.say.follow("", log, 0)
	defer stop()
	t := p.targets[0]
	env := t.scope(func(string) *switchdir.Package { return nil }).Env(nil).With(local).With(t.sessionVariables(isNew))
	environ := envshell.Activate(p.Environ, envshell.Switch(t.dir, t.prefix, nil))
	for _, args := range commands(p.Hooks[name], env) {
		if err := r.execute(ctx, 0, process{args: args, dir: p.Base, environ: environ, output: log}); err != nil {
			return fmt.Errorf("the %s hook `%s` failed: %w", name, depext.Quote(args), err)
		}
	}
	return nil
}

func (t *target) sessionVariables(isNew bool) opam.Variables {
	var installed, added, removed []string
	for _, old := range t.old.Packages {
		n := t.byName[old.Name]
		if !isNew {
			installed = append(installed, old.ID())
		} else if n == nil || n.arrives() {
			removed = append(removed, old.ID())
		}
	}
	for _, n := range slices.SortedFunc(slices.Values(t.nodes), byName) {
		if isNew {
			installed = append(installed, n.ID())
		}
		if isNew && n.arrives() {
			added = append(added, n.ID())
		}
	}
	return opam.Variables{
		"installed": opam.List(installed), "new": opam.List(added), "removed": opam.List(removed),
		"depexts": opam.List(depext.Needed(t.Packages, t.Variables.Env())),
	}
}
