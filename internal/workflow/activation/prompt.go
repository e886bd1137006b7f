package activation

import (
	"context"
	"os"
	"slices"
	"strings"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/opam"
)

// hookVariable is set while the active project is one that the hook entered. The hook
// deactivates no other: `opamx shell` and `opamx env` last until the user ends them.
const hookVariable = "OPAMX_HOOK"

// Enter returns environ with the project at root as its one active switch.
func (s Spec) Enter(environ []string, root string) []string {
	if activatedByHook(environ, root) {
		return envshell.Activate(environ, s.hookUpdates(root))
	}
	return envshell.Activate(environ, s.Updates(root))
}

// Changes returns what Enter does, as changes that name each of the project's
// variables even if it has its value already.
func (s Spec) Changes(environ []string, root string) []envshell.Change {
	names := []string{envshell.StateVariable}
	for _, u := range s.Updates(root) {
		names = append(names, u.Name)
	}
	return envshell.Diff(environ, s.Enter(environ, root), names...)
}

func activatedByHook(environ []string, root string) bool {
	return envshell.Lookup(environ, hookVariable) != "" && envshell.Lookup(environ, ProjectVariable) == root
}

func (s Spec) hookUpdates(root string) []opam.EnvUpdate {
	return append(s.Updates(root), opam.EnvUpdate{Name: hookVariable, Op: opam.Set, Value: "1"})
}

// RevertProcessEnv undoes the active project's environment in this process, so that its
// PATH and [env] cannot affect what is trusted. It returns the environment as it was.
func RevertProcessEnv() []string {
	environ := os.Environ()
	for _, c := range envshell.Diff(environ, envshell.Revert(environ)) {
		if c.Unset {
			_ = os.Unsetenv(c.Name)
		} else {
			_ = os.Setenv(c.Name, c.Value) // fails only for a name that no environment holds
		}
	}
	return environ
}

// Prompt returns the code that gives a shell the environment for its working folder. first
// marks a new shell, whose rc files may have rearranged an inherited activation.
func Prompt(ctx context.Context, shell envshell.Shell, environ []string, first bool) string {
	spec, watch := autoActivate(ctx)
	if watch.Root == "" {
		spec, watch = activateGlobal(ctx)
	}
	explicit := envshell.Lookup(environ, ProjectVariable) != "" && envshell.Lookup(environ, hookVariable) == ""
	after := environ
	switch {
	case watch.Outside && explicit: // the global environment does not replace what the user has chosen
	case spec != nil && !first && activatedByHook(environ, watch.Root):
		after = envshell.Refresh(environ, spec.hookUpdates(watch.Root))
	case spec != nil:
		after = envshell.Activate(environ, spec.hookUpdates(watch.Root))
	case envshell.Lookup(environ, hookVariable) != "":
		after = envshell.Revert(environ)
	}
	return shell.Script(envshell.Diff(environ, after)) + shell.WatchScript(watch)
}

// DirenvHook returns the definition of `use opamx`; program is the path of opamx.
func DirenvHook(program string) string {
	return "use_opamx() {\n  eval \"$(" + envshell.Bash.Quote(program) + " hook direnv --prompt)\"\n}\n"
}

// Direnv returns what `use opamx` evaluates. direnv itself undoes it.
func Direnv(ctx context.Context, environ []string) string {
	spec, watch := autoActivate(ctx)
	if watch.Root == "" {
		watch.Note = notePrefix + "there is no opamx.toml here or above"
	}
	var code strings.Builder
	if files := slices.Concat(watch.Read, watch.Dated); len(files) > 0 {
		code.WriteString("watch_file")
		for _, file := range files {
			code.WriteString(" " + envshell.Bash.Quote(file))
		}
		code.WriteString("\n")
	}
	if watch.Note != "" {
		code.WriteString("log_status " + envshell.Bash.Quote(watch.Note) + "\n")
	}
	if spec != nil {
		code.WriteString(envshell.Bash.Script(envshell.Diff(environ, envshell.Activate(environ, spec.Updates(watch.Root)))))
	}
	return code.String()
}
