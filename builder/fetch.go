package builder

import (
	"context"
	"sync/atomic"

	"github.com/opamx/opamx/internal/base/par"
)

// Fetch downloads the sources of each package that may have to be built, and of each whose
// remove commands need them.
func (p *Plan) Fetch(ctx context.Context) error {
	p.announce()
	if p.mayRun((*node).hasCommands) {
		// If a sandbox is required and there is none, say so before any download.
		r, err := p.startRunner(ctx)
		if err != nil {
			return err
		}
		if _, err := r.confinement(); err != nil {
			return err
		}
	}
	for _, t := range p.targets {
		if err := t.download(ctx); err != nil {
			return t.blame(err)
		}
	}
	return nil
}

func (t *target) download(ctx context.Context) error {
	var wanted []*node
	for _, n := range t.nodes {
		if n.mayBuild() && (n.Source != nil || len(n.ExtraSources) > 0) {
			wanted = append(wanted, n)
		}
	}
	var done atomic.Int64
	err := par.Each(ctx, t.Downloads.Jobs, len(wanted), func(ctx context.Context, i int) (err error) {
		n := wanted[i]
		if n.source, err = t.fetch(ctx, n.Package.Package); err != nil {
			return err
		}
		t.say.event(Event{Kind: Fetched, Package: n.ID(), Done: done.Add(1), Total: int64(len(wanted))})
		return nil
	})
	if err != nil {
		return err
	}
	return t.prepareRemovals(ctx)
}
