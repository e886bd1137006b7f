package builder

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/build/builddir"
	"github.com/opamx/opamx/internal/build/sandbox"
	"github.com/opamx/opamx/internal/host/depext"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/opam"
)

// workshop is a package in its build folder, with all that running its commands takes.
type workshop struct {
	s          *syncer
	definition *opam.Package
	record     *switchdir.Package
	folder     *builddir.Folder
	worker     int
	env        opam.Env
	environ    []string
	log        *os.File
}

func (w *workshop) sourceDir() string { return filepath.Join(w.folder.Dir, w.record.ID()) }
func (w *workshop) tempDir() string   { return filepath.Join(w.folder.Dir, "tmp") }
func (w *workshop) logPath() string   { return filepath.Join(w.folder.Dir, "log") }

// enter sets the variables and the environment.
func (w *workshop) enter(scope switchdir.Scope, setenv []opam.EnvUpdate) {
	w.record.BuildDir = w.sourceDir()
	base := scope.Env(w.record)
	w.env = func(v opam.Variable) opam.Datum {
		if v.Name == "opamfile" && (v.Package == "" || v.Package == "_" || v.Package == w.record.Name) {
			// The switch has no copy of it yet.
			if path := filepath.Join(w.folder.Dir, "opam"); os.WriteFile(path, []byte(w.record.Definition), 0o644) == nil {
				return opam.String(path)
			}
		}
		return base(v)
	}
	w.environ = w.environment(setenv)
}

func (w *workshop) close() {
	if w.log != nil {
		_ = w.log.Close()
	}
}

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
func (w *workshop) phase(ctx context.Context, name string, list [][]string) error {
	if err := w.hook(ctx, "pre-"+name, nil); err != nil {
		return err
	}
	wrapper := slices.Concat(commands(w.s.Hooks["wrap-"+name], w.env)...)
	for _, args := range list {
		policy, err := w.policy(name != "build")
		if err != nil {
			return err
		}
		if err := w.run(ctx, slices.Concat(wrapper, args), policy); err != nil {
			return err
		}
	}
	return nil
}

// after runs the post- hook of a phase that ended with outcome, and returns the first error.
func (w *workshop) after(ctx context.Context, name string, outcome error, installed []string) error {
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
	return cmp.Or(outcome, w.hook(ctx, "post-"+name, local))
}

// hook runs the user's own commands, which are not confined.
func (w *workshop) hook(ctx context.Context, name string, local opam.Variables) error {
	for _, args := range commands(w.s.Hooks[name], w.env.With(local)) {
		if err := w.run(ctx, args, nil); err != nil {
			return err
		}
	}
	return nil
}

// hooked reports whether the user has a command for some part of a phase.
func (s *syncer) hooked(name string) bool {
	return len(s.Hooks["pre-"+name])+len(s.Hooks["post-"+name]) > 0
}

// policy returns what a command may write, or nil if it runs unconfined.
func (w *workshop) policy(prefix bool) (*sandbox.Policy, error) {
	shared, confined, err := w.s.confinement()
	if !confined {
		return nil, err
	}
	policy := &sandbox.Policy{Writable: append([]string{w.sourceDir(), w.tempDir()}, shared...)}
	if prefix {
		policy.Writable, policy.ReadOnly = append(policy.Writable, switchdir.Path(w.s.Dir)), switchdir.Private(w.s.Dir)
	}
	return policy, nil
}

// confinement returns whether commands are confined, and what all of them may write.
func (s *syncer) confinement() (writable []string, confined bool, err error) {
	if s.Sandbox.Off {
		return nil, false, nil
	}
	s.sandboxOnce.Do(func() {
		s.support, s.writable = sandbox.Probe(), s.Sandbox.Writable
		if s.support.Reason != "" && !s.Sandbox.Require {
			s.warn("builds run without a full sandbox: %s", s.support.Reason)
		}
		// Some builds ignore TMPDIR. They get /tmp, unless that would open what the sandbox is to guard.
		guarded := []string{s.Dir, s.Base, s.CacheDir, s.pool.Dir, cmp.Or(envshell.Lookup(s.environ, "HOME"), "/")}
		if !slices.ContainsFunc(guarded, func(dir string) bool { return builddir.Within(dir, "/tmp") }) {
			s.writable = append(slices.Clip(s.writable), "/tmp")
		}
	})
	if s.support.Reason != "" && s.Sandbox.Require {
		return nil, false, noSandbox(s.support.Reason)
	}
	return s.writable, s.support.Files || s.support.Network, nil
}

// run runs one command in the source folder, with its output in the log.
func (w *workshop) run(ctx context.Context, args []string, policy *sandbox.Policy) (err error) {
	if w.log == nil {
		if err := os.MkdirAll(w.tempDir(), 0o700); err != nil {
			return err
		}
		if w.log, err = os.OpenFile(w.logPath(), os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644); err != nil {
			return err
		}
	}
	line := depext.Quote(args)
	w.s.Observe(Event{Kind: Running, Package: w.record.ID(), Text: brief(line, w.s.prefix)})
	if _, err := fmt.Fprintf(w.log, "+ %s\n", line); err != nil {
		return err
	}
	start, _ := w.log.Seek(0, io.SeekEnd)
	err = w.s.execute(ctx, w.worker, process{args, w.sourceDir(), w.environ, w.log, policy})
	if w.definition.HasFlag("verbose") {
		w.s.output(w.record.ID(), w.log, start)
	}
	if err == nil || ctx.Err() != nil {
		return err
	}
	return &BuildError{Package: w.record.ID(), Command: args, prefix: w.s.prefix, Err: err, Tail: tail(w.log, start), Log: w.logPath()}
}

// output shows the user what a log holds from start on.
func (s *syncer) output(id string, log *os.File, start int64) {
	if data, _ := io.ReadAll(io.NewSectionReader(log, start, 16<<20)); len(data) > 0 {
		s.Observe(Event{Kind: Output, Package: id, Text: strings.TrimRight(string(data), "\n")})
	}
}
