package builder

import (
	"context"
	"errors"
	"slices"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/build/builddir"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/opam"
)

// build compiles and installs n, unless another process turns out to have made the same build.
func (s *syncer) build(ctx context.Context, n *node, key buildcache.Key, worker int) (err error) {
	shared, purpose := s.cacheable(n) && !n.probe, ""
	if shared {
		purpose = key.Sum()
	}
	folder, err := s.pool.Acquire(ctx, n.ID(), purpose, func() { s.notice("waiting for another opamx to build %s", n.ID()) })
	if err != nil {
		return err
	}
	w := s.workshop(n, key, folder, worker)
	defer func() {
		if w.close(); err == nil || ctx.Err() != nil {
			s.background.Go(folder.Discard)
			return
		}
		folder.Keep()
		err = w.failure(err)
	}()
	if shared {
		if err := s.restore(ctx, n, key, s.lookup(ctx, s.localCache, key)); err != nil || n.current != nil {
			return err
		}
	}

	if n.outcome = Build; n.probe {
		n.outcome = Probe
	}
	s.Observe(Event{Kind: Started, Package: n.ID(), Action: n.outcome, Text: s.why(n, key)})
	storable, err := w.prepare(ctx, n)
	if err != nil {
		return err
	}
	env := w.env.With(opam.Variables{"with-test": opam.Bool(n.tested), "with-doc": opam.Bool(false), "with-dev-setup": opam.Bool(false)})
	list := commands(n.Build, env)
	if n.tested {
		list = append(list, commands(n.RunTest, w.env)...)
	}
	if err := w.after(ctx, "build", w.phase(ctx, "build", list), nil); err != nil {
		return err
	}
	return w.install(ctx, n, commands(n.Install, env), storable && s.cacheable(n))
}

func (s *syncer) workshop(n *node, key buildcache.Key, folder *builddir.Folder, worker int) *workshop {
	w := &workshop{s: s, definition: n.Package.Package, record: n.describe(&switchdir.Package{Key: key}), folder: folder, worker: worker}
	scope := s.scopeOf(n)
	w.enter(scope, setenv(n.setters, scope))
	return w
}

// prepare makes the source tree, and reports whether that is the one which the key names.
func (w *workshop) prepare(ctx context.Context, n *node) (faithful bool, err error) {
	src := n.source
	if src == nil { // the plan had not foreseen this build, or there is nothing to download
		if src, err = w.s.fetch(ctx, w.definition); err != nil {
			return false, err
		}
	}
	if err := src.unpack(ctx, w.sourceDir()); err != nil {
		return false, sourceError(n.ID(), err)
	}
	faithful = true
	if n.Source != nil && len(n.Source.Checksums) == 0 {
		if id, _ := w.s.fetcher.Identify(ctx, *n.Source); id != n.sourceID {
			// The folder was edited during this sync. No later key matches this one.
			faithful = false
			w.record.Key.Parts = append(slices.Clip(w.record.Key.Parts), buildcache.Part{Kind: buildcache.Sources, Value: "edited"})
		}
	}
	return faithful, w.adapt(ctx)
}

// failure completes the error of a build. One that has its own exit code stays as it is.
func (w *workshop) failure(err error) error {
	failure, ok := errors.AsType[*BuildError](err)
	if !ok && (fault.CodeOf(err) != fault.Other || fault.HintOf(err) != "") {
		return err
	} else if !ok {
		failure = &BuildError{Package: w.record.ID(), Err: err}
	}
	if fsutil.Exists(w.sourceDir()) {
		failure.Folder = w.folder.Dir
	}
	failure.Messages = messages(w.definition.PostMessages, w.env.With(outcomeVariables(false)))
	return failure
}
