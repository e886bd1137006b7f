package opamshim

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/opam"
)

// QuestionsFile lists the global variables that a build has asked for. It is in the build's temporary folder.
const QuestionsFile = ".opam-questions"

// notingQuestions returns env, which now also writes to QuestionsFile.
func notingQuestions(env opam.Env, environ []string) opam.Env {
	dir := envshell.Lookup(environ, "TEMP") // dune changes TMPDIR
	return func(v opam.Variable) opam.Datum {
		if dir == "" || v.Package != "" || slices.Contains(switchdir.SwitchVariables(), v.Name) {
			return env(v)
		}
		if f, err := os.OpenFile(filepath.Join(dir, QuestionsFile), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644); err == nil {
			fmt.Fprintln(f, v.Name)
			_ = f.Close()
		}
		return env(v)
	}
}
