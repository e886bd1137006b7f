package builder

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/build/builddir"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/rulecache"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/opam"
)

// job is a package in its build folder, with the switch that its commands work on.
type job struct {
	*settings
	runner *runner
	target *target
	site   *site
	// node is nil for a package that is being removed.
	node       *node
	definition *opam.Package
	record     *switchdir.Package
	folder     *builddir.Folder
	worker     int
	// bound, if set, says why the build is right for this site only.
	bound string
	// edited is set if the source tree is not the one which the key names.
	edited bool

	env     opam.Env
	environ []string
	log     *os.File
	// rules is nil for a job without a rule cache.
	rules *rulecache.Lease
}

// newJob takes a build folder for n. If shared is set and another process is making the very
// same build, it waits for that.
func (r *runner) newJob(ctx context.Context, t *target, n *node, key buildcache.Key, s *site, worker int, shared bool) (*job, error) {
	purpose := ""
	if shared {
		purpose = key.Sum()
	}
	folder, err := r.pool.Acquire(ctx, n.folderName(), purpose, func() { r.say.notice("waiting for another opamx to build %s", n.ID()) })
	if err != nil {
		return nil, err
	}
	return r.jobIn(folder, t, n, key, s, worker), nil
}

func (r *runner) jobIn(folder *builddir.Folder, t *target, n *node, key buildcache.Key, s *site, worker int) *job {
	return &job{
		settings: r.settings, runner: r, target: t, site: s, node: n, definition: n.Package.Package,
		record: n.describe(&switchdir.Package{Key: key}), folder: folder, worker: worker,
	}
}

// sourceTop holds the unpacked source, and sourceDir is the folder of it in which the commands run.
func (j *job) sourceTop() string {
	if j.node == nil { // a removal
		return filepath.Join(j.folder.Dir, j.record.ID())
	}
	return filepath.Join(j.folder.Dir, j.node.folderName())
}

func (j *job) sourceDir() string { return filepath.Join(j.sourceTop(), j.definition.Subpath) }

func (j *job) tempDir() string { return filepath.Join(j.folder.Dir, "tmp") }
func (j *job) logPath() string { return filepath.Join(j.folder.Dir, "log") }

// scope returns the variables of the job's switch, were it to hold the packages that installed knows.
func (j *job) scope(installed func(name string) *switchdir.Package) switchdir.Scope {
	environ := envshell.Apply(j.target.environ, j.runner.shim)
	return switchdir.Scope{Dir: j.site.dir, Prefix: j.site.prefix, Globals: j.globals, Environ: environ, Installed: installed}
}

// enterBuild sets the variables and the environment for building. Only the package's dependencies
// count as installed, so that the outcome does not depend on the order in which other builds finish.
func (j *job) enterBuild() {
	scope := j.scope(func(name string) *switchdir.Package {
		if j.node.needs(j.target.byName[name]) {
			return j.site.record(name)
		}
		return nil
	})
	j.enter(scope, setenv(j.node.setters, scope))
}

func (j *job) enter(scope switchdir.Scope, setenv []opam.EnvUpdate) {
	j.record.BuildDir = j.sourceDir()
	base := scope.Env(j.record)
	j.env = func(v opam.Variable) opam.Datum {
		if v.Name == "opamfile" && (v.Package == "" || v.Package == "_" || v.Package == j.record.Name) {
			// The switch has no copy of it yet.
			path := filepath.Join(j.folder.Dir, "opam")
			if os.WriteFile(path, []byte(j.record.Definition), 0o644) == nil {
				return opam.String(path)
			}
		}
		return base(v)
	}
	j.environ = j.environment(scope.Environ, setenv)
}

// build compiles the package, installs it into the site and stores the result.
func (j *job) build(ctx context.Context, builds *buildStore, why string) (*build, error) {
	n := j.node
	action := Build
	if n.probe {
		action = Probe
	}
	j.enterBuild()
	j.say.event(Event{Kind: Started, Package: n.ID(), Action: action, Text: why})
	if err := j.prepareSource(ctx); err != nil {
		return nil, err
	}
	env := j.env.With(opam.Variables{"with-test": opam.Bool(n.tested), "with-doc": opam.Bool(n.withDoc), "with-dev-setup": opam.Bool(n.withDevSetup)})
	list := commands(n.Build, env)
	if n.tested {
		list = append(list, commands(n.RunTest, j.env)...)
	}
	if err := j.after(ctx, "build", j.runBuild(ctx, list), nil); err != nil {
		return nil, err
	}
	return j.install(ctx, builds, commands(n.Install, env), !j.edited && j.cacheable(n))
}

// prepareSource makes the source tree.
func (j *job) prepareSource(ctx context.Context) (err error) {
	n := j.node
	src := n.source
	n.source = nil  // it can be unpacked only once
	if src == nil { // the plan had not foreseen this build, or there is nothing to download
		if src, err = j.fetch(ctx, j.definition); err != nil {
			return err
		}
	}
	if err := j.unpack(ctx, src); err != nil {
		return sourceError(n.ID(), err)
	}
	if n.Source != nil && len(n.Source.Checksums) == 0 {
		if id, _ := j.fetcher.Identify(ctx, *n.Source); id != n.sourceID {
			// The folder was edited during this sync. No later key matches this one.
			j.edited = true
			j.record.Key.Parts = append(slices.Clip(j.record.Key.Parts), buildcache.Part{Kind: buildcache.Sources, Value: "edited"})
		}
	}
	return j.adapt(ctx)
}

// finish gives the build folder back, and completes the job's error. A failed build keeps its folder.
func (j *job) finish(ctx context.Context, err error) error {
	if j.log != nil {
		_ = j.log.Close()
	}
	if err == nil || ctx.Err() != nil || j.env == nil {
		j.runner.background.Go(j.folder.Discard)
		return err
	}
	j.folder.Keep()
	failure, ok := errors.AsType[*BuildError](err)
	if !ok && (fault.CodeOf(err) != fault.Other || fault.HintOf(err) != "") {
		return err // it has an exit code of its own
	} else if !ok {
		failure = &BuildError{Package: j.record.ID(), Err: err}
	}
	if fsutil.Exists(j.sourceDir()) {
		failure.Folder = j.folder.Dir
	}
	failure.Messages = messages(j.definition.PostMessages, j.env.With(outcomeVariables(false)))
	return failure
}
