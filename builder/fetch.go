package builder

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/opamx/opamx/internal/base/par"
	"github.com/opamx/opamx/internal/source/fetch"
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
	// These come before any progress is shown, which would draw over a question from ssh.
	for _, t := range p.targets {
		if err := t.downloadOverSSH(ctx); err != nil {
			return t.blame(err)
		}
	}
	for _, t := range p.targets {
		if err := t.download(ctx); err != nil {
			return t.blame(err)
		}
	}
	return nil
}

// downloadOverSSH brings the sources that need ssh into the cache.
func (t *target) downloadOverSSH(ctx context.Context) error {
	wanted := slices.DeleteFunc(slices.Clone(t.nodes), func(n *node) bool { return !n.mayBuild() || !fetch.UsesSSH(n.Source) })
	return par.Each(ctx, t.Downloads.Jobs, len(wanted), func(ctx context.Context, i int) error {
		if _, err := t.fetcher.Tree(ctx, *wanted[i].Source); err != nil {
			return sourceError(wanted[i].ID(), err)
		}
		return nil
	})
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
