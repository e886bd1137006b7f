package syncing

import (
	"context"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/internal/build/opamshim"
	"github.com/opamx/opamx/internal/cli/progress"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/store/stamp"
	"github.com/opamx/opamx/internal/store/toolbox"
	"github.com/opamx/opamx/internal/workflow/activation"
	"github.com/opamx/opamx/internal/workflow/caching"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

// Prepared is a sync that has all its builds, and has changed nothing yet.
type Prepared struct {
	*Transaction
	options Options
	project *project.Project
	choice  stamp.Choice
	target  *Target
	mirrors []string
	host    platform.Host
	system  *system
	// toolChanges is how the tools differ from the installed ones.
	toolChanges []lock.Change
	// exceedsLock is set if the target has packages for tests, which the next sync must remove.
	exceedsLock bool
	plan        *builder.Plan
	started     time.Time
}

// Prepare plans the sync of a lock, which need not be on disk, then fetches and builds what that takes.
func (tx *Transaction) Prepare(ctx context.Context, p *project.Project, l *lock.Lock, o Options) (*Prepared, error) {
	y := &Prepared{Transaction: tx, options: o, project: p, mirrors: locking.Mirrors(p, l), host: platform.Detect(ctx), started: time.Now()}
	tx.prepared = y
	if err := y.selectPackages(ctx, l); err != nil {
		return nil, err
	}
	if err := y.makePlan(ctx); err != nil {
		return nil, y.explain(ctx, err)
	}
	if tx.DryRun {
		return y, nil
	}
	if err := y.plan.Fetch(ctx); err != nil {
		return nil, y.explain(ctx, err)
	}
	if err := y.plan.Build(ctx); err != nil {
		return nil, y.explain(ctx, err)
	}
	return y, nil
}

// choose returns what o selects of a project.
func (o Options) choose(p *project.Project) (stamp.Choice, error) {
	if o.KeepChoice && o.flags() == "" {
		o.Selection = LastSelection(p)
	}
	choice, err := o.Choose(p.Manifest)
	choice.Frozen = o.Locking.Frozen
	return choice, err
}

// selectPackages works out what the switch must hold, and notes the state of what that is made from.
func (y *Prepared) selectPackages(ctx context.Context, l *lock.Lock) (err error) {
	if err := activation.CheckPath(y.root); err != nil {
		return err
	}
	if err := stamp.CheckFolder(y.root); err != nil {
		return err
	}
	if y.options.Push && !y.DryRun {
		if err := caching.CheckPush(y.Session); err != nil {
			return err
		}
	}
	if y.options.Adopt {
		if err := caching.CheckAdopt(y.Session); err != nil {
			return err
		}
	}
	if y.choice, err = y.options.choose(y.project); err != nil {
		return err
	}
	if y.target, err = Select(ctx, y.project, l, y.choice); err != nil {
		return err
	}
	if y.options.ToolsOnly {
		y.target.Packages = nil
	}
	if err := y.addTestDependencies(ctx, l); err != nil {
		return err
	}
	y.toolChanges = lock.DiffTools(toolbox.Installed(y.root), y.target.Tools)
	inputs, err := stamp.TakeSince(y.began, y.root, y.project.Watched, y.target.folders(y.root))
	inputs.Add(y.inputs)
	y.inputs = inputs
	return err
}

// addTestDependencies adds to the target what the tests that were asked for need.
func (y *Prepared) addTestDependencies(ctx context.Context, l *lock.Lock) error {
	if len(y.options.Test) == 0 {
		return nil
	}
	request := locking.TestRequest{Environment: y.choice.Environment, Platform: y.target.Platform, Installed: y.target.Packages, Tested: y.options.Test}
	extra, err := locking.TestDependencies(ctx, y.Session, y.project, l, request)
	if err != nil || len(extra) == 0 {
		return err
	}
	y.UI.Notef("adding %s for the tests, until the next sync", ui.Count(len(extra), "package"))
	y.target.Packages = append(y.target.Packages, extra...)
	y.exceedsLock = true
	return nil
}

// makePlan plans the sync. If that shows system packages to be missing and the user has them
// installed, it plans again, since their versions are part of the cache keys.
func (y *Prepared) makePlan(ctx context.Context) error {
	o, err := builderOptions(y.Session, y.display, y.host, y.target.Variables, y.mirrors, y.options)
	if err != nil {
		return err
	}
	o.Dir, o.Packages = y.root, y.target.Packages
	o.MemberDoc, o.MemberDevSetup = slices.Contains(y.choice.Groups, "doc"), slices.Contains(y.choice.Groups, "dev")
	o.Tools = map[string][]lock.Package{}
	maps.Copy(o.Tools, y.target.Tools)
	system := newSystem(y.Session, y.host, o, y.options.InstallDepexts)
	y.system = system
	for {
		installed, err := system.installed(ctx)
		if err != nil {
			return err
		}
		o.SystemPackages = system.forKeys(installed)
		if y.plan, err = builder.NewPlan(ctx, y.lock, o); err != nil {
			return err
		}
		arriving := slices.DeleteFunc(y.plan.Steps(), func(step builder.Step) bool { return step.Action == builder.Remove })
		y.display.Expect(len(arriving))
		y.display.Hide() // pulls may have put it up, and a question may follow
		command, err := system.review(arriving, installed)
		if err != nil || command == nil {
			return err
		}
		if err := system.install(command); err != nil {
			return err
		}
	}
}

// builderOptions turns the user's settings into the builder's.
func builderOptions(s *session.Session, display *progress.Display, host platform.Host, variables opam.Variables, mirrors []string, o Options) (builder.Options, error) {
	settings := s.Config
	options := builder.Options{
		CacheDir: settings.CacheDir, Variables: host.Variables(), Environ: os.Environ(), Jobs: settings.Jobs,
		Downloads: builder.Downloads{
			Mirrors: slices.Concat(settings.ArchiveMirrors, mirrors),
			Command: settings.Download.Command, Jobs: settings.Download.Jobs, Offline: s.Offline,
		},
		Sandbox: builder.Sandbox{Off: settings.Sandbox.Mode == "off", Require: settings.Sandbox.Mode == "require", Writable: settings.Sandbox.Writable},
		Hooks:   map[string][]opam.Command{},
		Test:    o.Test, Repair: o.Repair, NoCache: o.NoCache, Adopt: o.Adopt, DryRun: s.DryRun, StreamOutput: s.UI.Verbose,
		Observe: display.Observe,
		Consent: func(question string) bool {
			display.Hide()
			return o.Yes || s.UI.Confirm(question)
		},
	}
	options.RuleCacheBytes = settings.RuleCacheBytes()
	maps.Copy(options.Variables, variables)
	for name, hook := range settings.Hooks {
		options.Hooks[name] = hook
	}
	if self, err := os.Executable(); err == nil {
		options.Opam = []string{self, opamshim.Command}
	}
	var err error
	if !o.NoCache {
		options.Remotes, err = caching.Remotes(s)
	}
	return options, err
}

func (y *Prepared) close(ctx context.Context) {
	if y.plan != nil {
		y.plan.Close(ctx)
	}
	y.display.Hide()
}
