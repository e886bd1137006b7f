package activation

import (
	"os"
	"path/filepath"

	"github.com/opamx/opamx/envshell"
)

// CallingShell guesses who will read our output: the parent process if it is a shell,
// since a script need not be in the user's own, else $SHELL, else a POSIX shell.
func CallingShell() envshell.Shell {
	for _, program := range []string{programOf(os.Getppid()), os.Getenv("SHELL")} {
		if shell, ok := envshell.ParseShell(filepath.Base(program)); ok {
			return shell
		}
	}
	return envshell.Sh
}
