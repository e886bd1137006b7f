package builder

import (
	"context"
	"slices"
	"sync"

	"github.com/opamx/opamx/internal/build/builddir"
	"github.com/opamx/opamx/internal/store/journal"
	"github.com/opamx/opamx/internal/store/switchdir"
)

// workshop is a disposable switch to build in. Its prefix is a real folder, the same for every
// project, so no project's path gets into a build. It holds a package only while a build needs it.
type workshop struct {
	folder *builddir.Folder
	site   *site
	runner *runner
	builds *buildStore
	// serving is the target that is being built.
	serving *target

	mu sync.Mutex
	// placing has the outcome of putting each node into the switch.
	placing map[*node]func() error
}

// openWorkshop returns the workshop, holding nothing but what t's builds depend on.
func (p *Plan) openWorkshop(ctx context.Context, t *target) (*workshop, error) {
	r, err := p.startRunner(ctx)
	if err != nil {
		return nil, err
	}
	p.workshopMu.Lock()
	defer p.workshopMu.Unlock()
	if p.workshop == nil {
		if p.workshop, err = newWorkshop(ctx, r, p.builds); err != nil {
			return nil, err
		}
	}
	return p.workshop, p.workshop.serve(t)
}

func newWorkshop(ctx context.Context, r *runner, builds *buildStore) (*workshop, error) {
	folder, dir, err := r.workshops.Acquire(ctx)
	if err != nil {
		return nil, err
	}
	untracked, err := journal.Untracked(switchdir.Path(dir))
	if err != nil {
		folder.Discard()
		return nil, err
	}
	empty := &switchdir.Switch{Dir: dir, Prefix: switchdir.Path(dir)}
	w := &workshop{folder: folder, site: newSite(r.settings, empty, empty.Prefix, untracked, ""), runner: r, builds: builds}
	w.site.isWorkshop = true
	if err := w.site.layOut(); err != nil {
		w.discard()
		return nil, err
	}
	return w, nil
}

// discardWorkshop starts deleting the workshop, if there is one.
func (p *Plan) discardWorkshop() {
	if p.workshop != nil {
		p.runner.stopCommands()
		p.runner.background.Go(p.workshop.discard)
		p.workshop = nil
	}
}

func (w *workshop) discard() {
	w.site.stopWatching()
	w.site.journal.Close()
	w.folder.Discard()
}

// serve takes out what another target's builds needed and t's do not.
func (w *workshop) serve(t *target) error {
	previous := w.serving
	if previous == t {
		return nil
	}
	w.serving = t
	w.placing = map[*node]func() error{}
	if previous == nil {
		return nil
	}
	for _, record := range slices.Backward(w.site.inDependencyOrder()) {
		was, is := previous.byName[record.Name], t.byName[record.Name]
		if is == nil || was == nil || is.inputsID != was.inputsID || !is.neededByBuild {
			if err := w.site.takeOut(record); err != nil {
				return err
			}
		}
	}
	return nil
}

// holdDependencies puts all that n depends on into the workshop, unless n has no use for it.
func (w *workshop) holdDependencies(ctx context.Context, t *target, n *node) error {
	hooked := t.hooked("build") || t.hooked("install")
	if !n.hasCommands() && !n.tested && len(n.Substs)+len(n.Patches) == 0 && !hooked {
		return nil
	}
	return w.holdAll(ctx, n.before)
}

func (w *workshop) holdAll(ctx context.Context, nodes []*node) error {
	for _, n := range nodes {
		w.mu.Lock()
		if w.placing[n] == nil {
			w.placing[n] = sync.OnceValue(func() error { return w.place(ctx, n) })
		}
		place := w.placing[n]
		w.mu.Unlock()
		if err := place(); err != nil {
			return err
		}
	}
	return nil
}

// place restores n and all below it, but for what is there already.
func (w *workshop) place(ctx context.Context, n *node) error {
	if err := w.holdAll(ctx, n.before); err != nil {
		return err
	}
	present := w.site.record(n.Name)
	if present != nil && present.ContentID == n.build.contentID {
		return nil
	}
	if present != nil {
		w.site.tree.Lock()
		err := w.site.takeOut(present)
		w.site.tree.Unlock()
		if err != nil {
			return err
		}
	}
	entry, err := w.builds.entryFor(ctx, n.build, w.site.prefix, w.runner.privateCache)
	if err != nil {
		return err
	}
	record, err := w.site.restore(ctx, n, n.build, entry)
	if err != nil || len(record.Additions) == 0 {
		return err
	}
	w.site.tree.Lock()
	defer w.site.tree.Unlock()
	return w.site.applyAdditions(record)
}
