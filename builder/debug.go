package builder

import (
	"context"
	"fmt"
	"os"

	"github.com/opamx/opamx/internal/build/builddir"
)

// Debug lets the user look into a failed build, whose [BuildError] gave folder; o is what that
// sync was given. For as long as run lasts, a workshop holds the package's dependencies and
// nothing else. run gets the source folder and the build's environment. The switch is not changed.
func Debug(ctx context.Context, o Options, name, folder string, run func(dir string, environ []string) error) error {
	o.Repair, o.DryRun, o.Tools = false, false, nil
	p, err := newPlan(nil, o)
	if err != nil {
		return err
	}
	defer p.Close(ctx)
	t := p.targets[0]
	n := t.byName[name]
	if n == nil {
		return fmt.Errorf("%s is not among the packages", name)
	}
	t.narrow(n)
	kept, err := builddir.Reopen(ctx, folder)
	if err != nil {
		return err
	}
	defer kept.Keep()
	s, err := p.provideDependencies(ctx, t, n)
	if err != nil {
		return err
	}
	if err := t.identify(ctx, n); err != nil {
		return err
	}
	j := p.runner.jobIn(kept, t, n, t.key(n, depHash), s, 0)
	j.enterBuild()
	if err := os.MkdirAll(j.tempDir(), 0o700); err != nil {
		return err
	}
	return run(j.sourceDir(), j.environ)
}

// provideDependencies returns a switch that holds what n needs. It locks the project meanwhile.
func (p *Plan) provideDependencies(ctx context.Context, t *target, n *node) (_ *site, err error) {
	if p.lock, err = Lock(ctx, p.Base, p.Observe); err != nil {
		return nil, err
	}
	defer p.lock.Unlock()
	r, err := p.startRunner(ctx)
	if err != nil {
		return nil, err
	}
	defer r.stopCommands()
	p.Consent = func(string) bool { return true } // a foreign switch is only left out
	if err := p.decide(ctx); err != nil {
		return nil, err
	}
	if t.buildsInPlace() {
		return newSite(p.settings, t.old, t.prefix, nil, ""), nil
	}
	if err := p.buildAll(ctx); err != nil {
		return nil, err
	}
	for _, d := range t.nodes {
		if d.build == nil {
			return nil, fmt.Errorf("%s can be built only in the switch itself", d.ID())
		}
	}
	w, err := p.openWorkshop(ctx, t)
	if err != nil {
		return nil, err
	}
	return w.site, w.holdAll(ctx, n.before)
}
