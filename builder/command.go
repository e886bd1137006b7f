package builder

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strconv"

	"github.com/opamx/opamx/internal/build/sandbox"
	"github.com/opamx/opamx/internal/host/depext"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/opam"
)

// commands evaluates a field's commands, less those that are filtered out.
func commands(list []opam.Command, env opam.Env) [][]string {
	var all [][]string
	for _, command := range list {
		if args := command.Args(env); len(args) > 0 {
			all = append(all, args)
		}
	}
	return all
}

// phase runs the pre- hook of "build", "install" or "remove", then its commands.
func (j *job) phase(ctx context.Context, name string, list [][]string) error {
	if err := j.hook(ctx, "pre-"+name, nil); err != nil {
		return err
	}
	wrapper := slices.Concat(commands(j.Hooks["wrap-"+name], j.env)...)
	for _, args := range list {
		policy, err := j.policy(name != "build")
		if err != nil {
			return err
		}
		if err := j.run(ctx, slices.Concat(wrapper, args), policy); err != nil {
			return err
		}
	}
	return nil
}

// after runs the post- hook of a phase that ended with outcome, and returns the first error.
func (j *job) after(ctx context.Context, name string, outcome error, installed []string) error {
	code := 0
	if outcome != nil {
		code = 1
		if exit, ok := errors.AsType[*exec.ExitError](outcome); ok && exit.ExitCode() > 0 {
			code = exit.ExitCode()
		}
	}
	local := opam.Variables{"error-code": opam.String(strconv.Itoa(code))}
	if name == "install" {
		local["installed-files"] = opam.List(installed)
	}
	err := j.hook(ctx, "post-"+name, local)
	if outcome != nil {
		return outcome
	}
	return err
}

// hook runs the user's own commands, which are not confined.
func (j *job) hook(ctx context.Context, name string, local opam.Variables) error {
	for _, args := range commands(j.Hooks[name], j.env.With(local)) {
		if err := j.run(ctx, args, nil); err != nil {
			return err
		}
	}
	return nil
}

// policy returns what a command may write, or nil if it runs unconfined.
func (j *job) policy(writesPrefix bool) (*sandbox.Policy, error) {
	confined, err := j.runner.confinement()
	if !confined {
		return nil, err
	}
	policy := &sandbox.Policy{Writable: append([]string{j.sourceTop(), j.tempDir()}, j.runner.writable...)}
	if j.rules != nil {
		policy.Writable = append(policy.Writable, j.rules.Root())
	}
	if writesPrefix {
		policy.Writable = append(policy.Writable, switchdir.Path(j.site.dir))
		policy.ReadOnly = switchdir.Private(j.site.dir)
	}
	return policy, nil
}

// run runs one command in the source folder, with its output in the log.
func (j *job) run(ctx context.Context, args []string, policy *sandbox.Policy) (err error) {
	if j.log == nil {
		if err := os.MkdirAll(j.tempDir(), 0o700); err != nil {
			return err
		}
		if j.log, err = os.OpenFile(j.logPath(), os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644); err != nil {
			return err
		}
	}
	line := depext.Quote(args)
	j.say.event(Event{Kind: Running, Package: j.record.ID(), Text: brief(line, j.site.prefix)})
	if _, err := fmt.Fprintf(j.log, "+ %s\n", line); err != nil {
		return err
	}
	start, _ := j.log.Seek(0, io.SeekEnd)
	if j.StreamOutput || j.definition.HasFlag("verbose") {
		stop := j.say.follow(j.record.ID(), j.log, start)
		defer stop()
	}
	environ := j.environ
	if policy != nil {
		environ = slices.Concat(environ, j.runner.cacheSettings)
	}
	err = j.runner.execute(ctx, j.worker, process{args, j.sourceDir(), environ, j.log, policy})
	if err == nil || ctx.Err() != nil {
		return err
	}
	failure := &BuildError{Package: j.record.ID(), Command: args, prefix: j.site.prefix, Err: err, Tail: tail(j.log, start), Log: j.logPath()}
	if sandbox.NoExec(switchdir.Path(j.site.dir)) {
		failure.advice = switchdir.Path(j.site.dir) + " is on a noexec mount, so none of its programs can run"
	} else if policy != nil {
		failure.advice = j.runner.support.Explain(append(slices.Clone(failure.Tail), err.Error()))
	}
	return failure
}
