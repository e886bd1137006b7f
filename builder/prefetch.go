package builder

import (
	"context"
	"slices"
	"sync"

	"github.com/opamx/opamx/internal/base/par"
	"github.com/opamx/opamx/internal/store/buildcache"
)

// remoteBuild is the build that a remote cache has for a key.
type remoteBuild struct{ keySum, contentID string }

// prefetcher brings a target's builds from the remote caches into the local one. A package's key
// needs only the content ids of its dependencies, and an offer tells those. So no download waits
// for another, even in a chain of packages.
type prefetcher struct {
	*target
	builds    *buildStore
	downloads sync.WaitGroup
	slots     chan struct{}
	// hashes has the expected depHash of each node, by its index.
	hashes []string
}

func (d *decider) prefetch(ctx context.Context, t *target) error {
	p := &prefetcher{target: t, builds: d.builds, slots: make(chan struct{}, t.Downloads.Jobs), hashes: make([]string, len(t.nodes))}
	defer p.downloads.Wait()
	// The downloads use ctx, since they outlast the tasks.
	return t.eachInOrder(ctx, func(n *node) {
		if slices.ContainsFunc(n.deps, func(dep *node) bool { return p.hashes[dep.index] == "" }) {
			return
		}
		key := t.key(n, func(dep *node) string { return p.hashes[dep.index] })
		if contentID := p.resolve(ctx, n, key); contentID != "" {
			p.hashes[n.index] = n.hashFor(key, contentID)
		}
	})
}

// eachInOrder calls visit for each node once it has returned for the node's dependencies.
func (t *target) eachInOrder(ctx context.Context, visit func(*node)) error {
	tasks := make([]par.Task, len(t.nodes))
	for i, n := range t.nodes {
		tasks[i] = par.Task{After: indexes(n.deps), Run: func(context.Context, int) error {
			visit(n)
			return nil
		}}
	}
	return par.Run(ctx, t.Downloads.Jobs, tasks)
}

// resolve returns the content id of the build that n will get, or "" if it must be compiled.
func (p *prefetcher) resolve(ctx context.Context, n *node, key buildcache.Key) string {
	present := p.present(ctx, n, key)
	adopting := p.Adopt && !n.probe
	if present != "" && !adopting || !p.cacheable(n) {
		return present
	}
	o, ok := p.builds.bestOffer(ctx, n, key, p.prefix)
	if !ok || present != "" && o.ContentID == present {
		return present
	}
	download := func() bool {
		if adopting && !p.DryRun {
			return p.builds.adopt(ctx, n, key, p.prefix, o)
		}
		return p.builds.receive(ctx, o, false)
	}
	if o.ContentID == "" || n.probe { // only the entry itself tells what its users' keys need
		if !download() {
			return present
		}
		b := p.builds.findLocal(ctx, n, key, p.prefix)
		if b == nil {
			return present
		}
		n.expectedFinding, n.remote = b.found, remoteBuild{key.Sum(), b.contentID}
		return b.contentID
	}
	n.remote = remoteBuild{key.Sum(), o.ContentID}
	if !p.DryRun {
		p.downloads.Go(func() {
			p.slots <- struct{}{}
			defer func() { <-p.slots }()
			if !download() {
				n.remote = remoteBuild{}
			}
		})
	}
	return o.ContentID
}

// present returns the content id of the build that the switch or the local cache has for key, or "".
func (p *prefetcher) present(ctx context.Context, n *node, key buildcache.Key) string {
	if n.old != nil && n.matches(key, n.old.Key) {
		n.expectedFinding = n.old.Found
		return n.old.ContentID
	}
	if !p.cacheable(n) {
		return ""
	}
	b := p.builds.findLocal(ctx, n, key, p.prefix)
	if b == nil {
		return ""
	}
	n.expectedFinding = b.found
	return b.contentID
}

// suggestAdopting tells the user if packages are about to be compiled only because this machine
// has its own build of one at the bottom of the graph, usually the compiler.
func (d *decider) suggestAdopting(ctx context.Context, t *target) error {
	compiles := func(n *node) bool { return n.action == Build && n.hasCommands() }
	if !slices.ContainsFunc(t.nodes, compiles) {
		return nil
	}
	// theirs has the depHash that each node would have after adopting, or "" if it would be compiled.
	theirs := make([]string, len(t.nodes))
	err := t.eachInOrder(ctx, func(n *node) {
		differs := slices.ContainsFunc(n.deps, func(dep *node) bool { return theirs[dep.index] != dep.expectedHash })
		isFirst := n.hasCommands() && n.expectedHash != "" && !n.probe &&
			!slices.ContainsFunc(t.nodes, func(dep *node) bool { return n.needs(dep) && dep.hasCommands() && !dep.probe })
		if !differs {
			theirs[n.index] = n.expectedHash
		}
		if !differs && !isFirst || slices.ContainsFunc(n.deps, func(dep *node) bool { return theirs[dep.index] == "" }) {
			return
		}
		key := t.key(n, func(dep *node) string { return theirs[dep.index] })
		if o, ok := d.builds.bestOffer(ctx, n, key, t.prefix); ok && o.ContentID != "" {
			theirs[n.index] = n.hashFor(key, o.ContentID)
		}
	})
	now, after := 0, 0
	for _, n := range t.nodes {
		if compiles(n) {
			now++
		}
		if theirs[n.index] == "" && n.hasCommands() && !n.probe && n.action != Recheck {
			after++
		}
	}
	if err == nil && after < now {
		t.say.notice("a shared cache has builds for this project, but not on top of this machine's own;\n"+
			"  `opamx cache adopt` takes them, and compiles %d in place of %d", after, now)
	}
	return err
}
