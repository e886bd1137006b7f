// Package install runs the builder for a session: with the user's settings, progress,
// system packages, questions, the team cache and a closing summary.
package install

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/build/opamshim"
	"github.com/opamx/opamx/internal/cli/progress"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/host/platform"
	"github.com/opamx/opamx/internal/store/buildcache"
	"github.com/opamx/opamx/internal/store/relocate"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/internal/workflow/caching"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
)

// Job is one switch to sync.
type Job struct {
	// Dir holds _opam: it is the project's folder, or a tool's.
	Dir string
	// Base is the project's folder, where relative sources start.
	Base string
	// Label is empty for the project, else the tool's name. A tool's sync prints less.
	Label string
	// Packages is exactly what _opam must hold; lock.Check has passed.
	Packages []lock.Package
	// Variables are the manifest's and the system compiler's. They hide the host's own.
	Variables opam.Variables
	// Mirrors are asked after the user's own.
	Mirrors []string
	// Test names packages to build afresh with their tests.
	Test                                       []string
	Repair, NoCache, InstallDepexts, Push, Yes bool
	// Pull, if set, asks the team cache. The jobs of one sync share it, and so give up on the cache once.
	Pull caching.Puller
	// NoProject is set when Base is not a folder of the user's, where `shell --build` could be run.
	NoProject bool
	// BeforeChange is called with the switch locked, before its first change.
	BeforeChange func() error
	// Commit is called with the switch still locked once the new state stands, also when
	// nothing changed, but not in a dry run.
	Commit func(*builder.Result) error
}

// installer is a Job under way.
type installer struct {
	*session.Session
	Job
	display *progress.Display
	options builder.Options
	host    platform.Host
	system  *system
}

// Run makes the job's switch hold its packages, and tells the user what changed.
func Run(ctx context.Context, s *session.Session, job Job) (*builder.Result, error) {
	start := time.Now()
	if job.Push && !s.DryRun {
		if err := caching.CheckPush(s); err != nil {
			return nil, err
		}
	}
	in, err := newInstaller(ctx, s, job)
	if err != nil {
		return nil, err
	}
	result, err := builder.Sync(ctx, in.options)
	if errors.Is(err, errInstallDepexts) {
		if err = in.installDepexts(ctx); err == nil {
			result, err = builder.Sync(ctx, in.options)
		}
	}
	if in.display.Hide(); err != nil {
		return nil, in.explain(ctx, err)
	}
	if s.DryRun {
		in.printPlan(result)
		return result, nil
	}
	if in.printSummary(result, time.Since(start)); job.Push {
		if err := in.push(ctx); err != nil {
			s.UI.Warnf("the builds were not pushed: %v", err)
		}
	}
	return result, nil
}

func newInstaller(ctx context.Context, s *session.Session, job Job) (*installer, error) {
	host := platform.Detect(ctx)
	variables := host.Variables()
	maps.Copy(variables, job.Variables)
	in := &installer{Session: s, Job: job, display: progress.New(s.UI), host: host}
	settings := s.Config
	in.options = builder.Options{
		Dir: job.Dir, Base: job.Base, CacheDir: settings.CacheDir, Packages: job.Packages, Variables: variables,
		Environ: os.Environ(), Jobs: settings.Jobs,
		Downloads: builder.Downloads{
			Mirrors: slices.Concat(settings.ArchiveMirrors, job.Mirrors),
			Command: settings.Download.Command, Jobs: settings.Download.Jobs, Offline: s.Offline,
		},
		Sandbox: builder.Sandbox{Off: settings.Sandbox.Mode == "off", Require: settings.Sandbox.Mode == "require", Writable: settings.Sandbox.Writable},
		Hooks:   map[string][]opam.Command{},
		Test:    job.Test, Repair: job.Repair, NoCache: job.NoCache, Pull: job.Pull, DryRun: s.DryRun,
		Consent: in.consent, Review: in.review, BeforeChange: job.BeforeChange, Commit: job.Commit, Observe: in.display.Observe,
	}
	for name, hook := range settings.Hooks {
		in.options.Hooks[name] = hook
	}
	if self, err := os.Executable(); err == nil {
		in.options.Opam = []string{self, opamshim.Command}
	}
	return in, in.surveySystem(ctx)
}

func (in *installer) consent(question string) bool {
	in.display.Hide()
	return in.Yes || in.UI.Confirm(question)
}

func (in *installer) review(plan []builder.Step) error {
	arriving := slices.DeleteFunc(slices.Clone(plan), func(step builder.Step) bool { return step.Action == builder.Remove })
	in.display.Expect(len(arriving))
	return in.checkSystem(arriving)
}

// explain adds to a failure what state is left and what to try.
func (in *installer) explain(ctx context.Context, err error) error {
	state := "\n" + switchdir.Name + " was not changed"
	if switchdir.Site(in.Dir).Pending() {
		state = ""
	}
	failure, failed := errors.AsType[*builder.BuildError](err)
	switch {
	case ctx.Err() != nil:
		return fault.New(fault.Interrupted, "interrupted%s", state)
	case errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT):
		return fault.New(fault.CodeOf(err), "%w%s", err, state).WithHint("free some space, as with `opamx cache prune`, then try again")
	case failed && !in.NoProject && failure.Folder != "" && in.saveFailure(failure) == nil:
		name, _, _ := opam.ParseID(failure.Package)
		return fault.New(fault.Build, "%w%s", err, state).WithHint("`opamx shell --build %s` opens a shell in the build's folder", name)
	case fault.CodeOf(err) == fault.Build || fault.CodeOf(err) == fault.Download:
		return fmt.Errorf("%w%s", err, state)
	}
	return err
}

func (in *installer) push(ctx context.Context) error {
	installed, err := switchdir.Open(in.Dir)
	if err != nil {
		return err
	}
	keys := make([]buildcache.Key, len(installed.Packages))
	for i, p := range installed.Packages {
		keys[i] = p.Key
	}
	_, err = caching.PushBuilds(ctx, in.Session, installed.Prefix, keys)
	return err
}

// Recover undoes a sync of the switch in dir that was killed, after waiting for one that is
// still running. It costs one look at the disk if there is neither.
func Recover(ctx context.Context, dir string) error {
	return builder.Recover(ctx, dir, progress.New(&ui.Printer{Err: os.Stderr}).Observe)
}

// Verify compares the switch in dir with its records, once no sync is changing it.
func Verify(ctx context.Context, dir string) (*switchdir.Report, error) {
	if err := Recover(ctx, dir); err != nil {
		return nil, err
	}
	installed, err := switchdir.Open(dir)
	if err != nil {
		return nil, err
	}
	if here, _ := relocate.Prefix(dir); installed.Prefix != "" && installed.Prefix != here {
		return nil, fault.New(fault.Other, "_opam was installed at another path, which its files still name").WithHint("run `opamx sync`")
	}
	return installed.Verify(ctx)
}
