package builder

import (
	"cmp"
	"context"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/build/builddir"
	"github.com/opamx/opamx/internal/build/procgroup"
	"github.com/opamx/opamx/internal/build/sandbox"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/opam"
)

// runner has what running packages' commands takes: folders, process groups and the sandbox.
type runner struct {
	*settings
	lock      *SwitchLock
	pool      builddir.Pool
	workshops builddir.Workshops
	// staging holds what lasts as long as the sync; scratchCount numbers the paths in it.
	staging      *builddir.Folder
	scratchCount atomic.Int64
	// shim leads builds to the stand-in for opam.
	shim []opam.EnvUpdate
	// groups holds each worker's process group.
	groups []*procgroup.Group
	// sourceIDsForC has a func() string for each source folder, by its sourceID.
	sourceIDsForC sync.Map

	// background is work that nobody waits for until close, which ends ctx.
	background sync.WaitGroup
	ctx        context.Context
	cancel     context.CancelFunc

	sandboxOnce sync.Once
	support     sandbox.Support
	// writable is what all confined commands may write, and cacheSettings their further variables.
	writable, cacheSettings []string
}

func newRunner(ctx context.Context, s *settings, lock *SwitchLock) (_ *runner, err error) {
	r := &runner{settings: s, lock: lock, groups: make([]*procgroup.Group, s.Jobs)}
	if r.pool, err = builddir.Open(s.CacheDir, s.Base); err != nil {
		return nil, err
	}
	if r.workshops, err = builddir.OpenWorkshops(s.CacheDir, s.Base); err != nil {
		return nil, err
	}
	if r.shim, err = s.opamShim(r.pool.Dir); err != nil {
		return nil, err
	}
	if r.staging, err = r.pool.Acquire(ctx, ".staging", "", nil); err != nil {
		return nil, err
	}
	r.ctx, r.cancel = context.WithCancel(context.WithoutCancel(ctx))
	return r, nil
}

func (r *runner) close() {
	r.cancel()
	r.background.Wait()
	r.staging.Discard()
}

// scratch returns a new path in the staging folder.
func (r *runner) scratch() string {
	return filepath.Join(r.staging.Dir, "."+strconv.FormatInt(r.scratchCount.Add(1), 10))
}

func (r *runner) privateCache() *buildcache.Cache { return &buildcache.Cache{Dir: r.scratch()} }

// confinement reports whether commands run in the sandbox.
func (r *runner) confinement() (confined bool, err error) {
	if r.Sandbox.Off {
		return false, nil
	}
	r.sandboxOnce.Do(r.setUpSandbox)
	if r.support.Reason != "" && r.Sandbox.Require {
		return false, noSandbox(r.support.Reason)
	}
	return r.support.Files || r.support.Network, nil
}

func (r *runner) setUpSandbox() {
	r.support = sandbox.ProbeIn(slices.Compact([]string{r.pool.Dir, r.workshops.Dir()})...)
	if r.support.Reason != "" && !r.Sandbox.Require {
		r.say.warn("builds run without a full sandbox: %s", r.support.Reason)
	}
	compilerCaches, settings := sandbox.CompilerCaches(r.Environ)
	r.cacheSettings = settings
	r.writable = slices.Concat(r.Sandbox.Writable, compilerCaches)
	// Some builds ignore TMPDIR. They get /tmp, unless that would open what the sandbox is to guard.
	guarded := []string{r.Dir, r.Base, r.CacheDir, r.pool.Dir, r.workshops.Dir(), cmp.Or(envshell.Lookup(r.Environ, "HOME"), "/")}
	if !slices.ContainsFunc(guarded, func(dir string) bool { return builddir.Within(dir, "/tmp") }) {
		r.writable = append(r.writable, "/tmp")
	}
}
