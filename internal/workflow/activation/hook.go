package activation

import (
	"context"
	"os"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/base/fault"
)

const direnvName = "direnv"

// Hook returns the code for the rc file of a shell, or of direnv.
func Hook(name string) (string, error) {
	// The hook runs opamx by its full path, so that no project's PATH can replace it.
	program, err := os.Executable()
	if err != nil {
		return "", err
	}
	if name == direnvName {
		return DirenvHook(program), nil
	}
	code, ok := envshell.Shell(name).Hook(program)
	if !ok {
		return "", fault.New(fault.Usage, "there are hooks for bash, zsh, fish and direnv, not for %q", name).
			WithHint("in other shells, use `opamx env` or `opamx shell`")
	}
	return code, nil
}

// HookPrompt returns the code that a Hook evaluates when something may have changed.
// first is set at a shell's first prompt.
func HookPrompt(ctx context.Context, name string, first bool) (string, error) {
	if _, err := Hook(name); err != nil {
		return "", err
	}
	environ := RevertProcessEnv()
	if name == direnvName {
		return Direnv(ctx, environ), nil
	}
	return Prompt(ctx, envshell.Shell(name), environ, first), nil
}
