package builder

import (
	"context"
	"math"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/par"
	"github.com/opamx/opamx/internal/store/buildcache"
)

// Build finds or makes a build of every package. It compiles in a workshop, and leaves the switch
// as it is. A package's failure is a [*BuildError].
func (p *Plan) Build(ctx context.Context) error {
	if err := p.beginSession(ctx); err != nil {
		return err
	}
	for {
		err := p.buildAll(ctx)
		p.discardWorkshop()
		if !p.builds.reject(err) {
			return err
		}
	}
}

func (p *Plan) buildAll(ctx context.Context) error {
	p.done.Store(0)
	p.clock = newBuildClock(p)
	stopClock := p.clock.run()
	defer stopClock()
	defer p.trimRules()
	for _, t := range p.targets {
		if p.runner != nil {
			unpackAhead(p.runner.ctx, t, p.runner.staging.Dir, &p.runner.background)
		}
		tasks := make([]par.Task, len(t.nodes))
		for i, n := range t.nodes {
			tasks[i] = par.Task{After: indexes(n.before), Priority: n.priority(), Run: func(ctx context.Context, worker int) error {
				defer p.clock.finish(n)
				return p.provide(ctx, t, n, worker)
			}}
		}
		if err := par.Run(ctx, p.Jobs, tasks); err != nil {
			return t.blame(err)
		}
	}
	return nil
}

// priority puts the builds with the longest chain behind them first. Before them come probes,
// which are quick and the likeliest to fail, and packages that have nothing to run.
func (n *node) priority() int {
	if n.action != Build && n.action != Recheck || n.probe {
		return math.MaxInt
	}
	return n.chain
}

// provide gives n the build that its key calls for, now that its dependencies have theirs.
func (p *Plan) provide(ctx context.Context, t *target, n *node, worker int) error {
	n.outcome = outcome{inPlace: true}
	if slices.ContainsFunc(n.before, func(d *node) bool { return d.build == nil }) {
		return nil
	}
	key := t.key(n, depHash)
	if n.old != nil && !n.stale && n.matches(key, n.old.Key) {
		n.outcome = outcome{build: installedBuild(n.old, t.old), stays: true}
	} else if b := p.builds.find(ctx, n, key, t.prefix); b != nil {
		n.outcome = outcome{build: b}
	} else if !t.buildsInPlace() {
		b, err := p.buildInWorkshop(ctx, t, n, key, worker)
		if err != nil {
			return err
		}
		n.outcome = outcome{build: b, inPlace: b == nil || b.bound != ""}
	}
	if n.build == nil {
		return nil
	}
	p.builds.remember(key, n.build)
	n.depHash = n.hashFor(key, n.build.contentID)
	if !n.stays {
		n.did = n.actionFor(n.build)
	}
	if !n.inPlace || n.build.madeFor == n {
		p.finished(n)
	}
	return nil
}

// actionFor tells how n gets b.
func (n *node) actionFor(b *build) Action {
	switch {
	case b.madeFor != n:
		return Restore
	case n.probe:
		return Probe
	}
	return Build
}

func (p *Plan) finished(n *node) {
	if n.action == "" && n.did == "" {
		return
	}
	done := min(p.done.Add(1), p.total)
	p.say.event(Event{Kind: Finished, Package: n.ID(), Action: n.did, Done: done, Total: p.total})
}

// buildInWorkshop compiles n, unless another process turns out to have made the same build. It
// returns nil for a build that cannot be stored at all.
func (p *Plan) buildInWorkshop(ctx context.Context, t *target, n *node, key buildcache.Key, worker int) (b *build, err error) {
	w, err := p.openWorkshop(ctx, t)
	if err != nil {
		return nil, err
	}
	shared := p.cacheable(n) && !n.probe
	j, err := w.runner.newJob(ctx, t, n, key, w.site, worker, shared)
	if err != nil {
		return nil, err
	}
	defer func() { err = j.finish(ctx, err) }()
	if known := p.builds.recall(key); known != nil && known.madeFor != nil && known.bound != "" {
		return known, nil
	}
	if shared {
		if entry := p.builds.lookup(ctx, p.builds.local, key, w.site.prefix); entry != nil {
			return cachedBuild(key, entry), nil
		}
	}
	if err := w.holdDependencies(ctx, t, n); err != nil {
		return nil, err
	}
	p.clock.start(n)
	j.openRules(ctx)
	hadRules := j.rules != nil && !j.rules.IsEmpty()
	b, err = j.build(ctx, p.builds, p.why(n, key))
	j.closeRules(ctx, err == nil)
	if err != nil || b.entry == nil {
		return nil, err
	}
	p.clock.record(n, hadRules)
	return b, nil
}

// why words the reasons for a build, now that its whole key is known.
func (p *Plan) why(n *node, key buildcache.Key) string {
	reasons := n.reasons
	if n.old != nil && !n.stale {
		reasons = n.diff(key, n.old.Key)
	} else if n.old == nil && n.missed != key.Sum() && !n.tested {
		reasons = p.builds.whyMissing(n, key, -1)
	}
	return strings.Join(reasons, "; ")
}
