package vcs

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/opamx/opamx/internal/host/program"
)

// AddHistory makes dir, a copy of the source files of folder, a git repository if folder
// lies in one. `dune subst` and topkg need that for the version and the list of files.
//
// The user's own history would not do: folder may be a subfolder, and may have uncommitted
// files. So dir gets one commit of its files, with a tag that makes `git describe` print
// there what it prints in folder.
func AddHistory(ctx context.Context, folder, dir string) error {
	inFolder := func(args ...string) (string, error) {
		return program.Output(ctx, func(cmd *exec.Cmd) {
			cmd.Dir = folder
			cmd.Env = append(program.GitEnviron(), "GIT_OPTIONAL_LOCKS=0")
		}, "git", append([]string{"-c", "core.fsmonitor=false"}, args...)...)
	}
	if _, err := inFolder("rev-parse", "--show-toplevel"); err != nil {
		return ctx.Err() // no repository, or no git
	}
	inCopy := func(args ...string) error {
		_, err := program.Output(ctx, func(cmd *exec.Cmd) {
			cmd.Dir = dir
			cmd.Env = append(program.GitEnviron(), fixedGitEnviron()...)
		}, "git", append([]string{"-c", "core.compression=0", "-c", "core.fsync=none"}, args...)...)
		return err
	}
	if err := inCopy("init", "--quiet", "--template="); err != nil {
		return err
	}
	if err := writeSettings(filepath.Join(dir, ".git")); err != nil {
		return err
	}
	steps := [][]string{
		{"add", "--all", "--force"},
		{"commit", "--quiet", "--allow-empty", "--message=The working tree"},
	}
	if name, err := inFolder("describe", "--always"); err == nil { // it fails before the first commit
		if changes, _ := inFolder("status", "--porcelain", "--untracked-files=no", "--", "."); changes != "" {
			name += "-dirty"
		}
		steps = append(steps, []string{"tag", "--annotate", "--message=The version", "--", name})
	}
	for _, args := range steps {
		if err := inCopy(args...); err != nil {
			return err
		}
	}
	return nil
}

// fixedGitEnviron turns the user's settings off, and makes a commit depend only on its files.
func fixedGitEnviron() []string {
	env := []string{"GIT_CONFIG_NOSYSTEM=1", "GIT_CONFIG_GLOBAL=/dev/null", "GIT_DEFAULT_HASH=sha1", "GIT_DEFAULT_REF_FORMAT=files"}
	for _, role := range []string{"GIT_AUTHOR_", "GIT_COMMITTER_"} {
		env = append(env, role+"NAME=opamx", role+"EMAIL=", role+"DATE=2000-01-01T00:00:00Z")
	}
	return env
}

// writeSettings gives a new repository the settings of a checkout.
func writeSettings(gitDir string) error {
	if err := os.MkdirAll(filepath.Join(gitDir, "info"), 0o755); err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(gitDir, "info", "attributes"), []byte(checkoutAttributes), 0o644); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(gitDir, "config"), []byte(checkoutConfig), 0o644)
}
