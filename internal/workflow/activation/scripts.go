package activation

import (
	"fmt"
	"strings"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/opam"
)

// The scripts apply the updates to whatever environment sources them, where opamx may
// not be installed. Sourcing one again changes nothing.

const scriptHeader = "# Written by `opamx sync`. Source this file to use the project without opamx.\n"

func shScript(root string, updates []opam.EnvUpdate) string {
	body := scriptBody(envshell.Sh, updates,
		`if [ -n "${%[1]s-}" ]; then export %[1]s=%[2]s; else export %[1]s=%[3]s; fi`)
	return fmt.Sprintf("%sif [ \"${%s-}\" != %s ]; then\n%sfi\n", scriptHeader, ProjectVariable, envshell.Sh.Quote(root), body)
}

func fishScript(root string, updates []opam.EnvUpdate) string {
	body := scriptBody(envshell.Fish, updates,
		`if test -n "$%[1]s"; set -gx %[1]s %[2]s; else; set -gx %[1]s %[3]s; end`)
	return fmt.Sprintf("%sif test \"$%s\" != %s\n%send\n", scriptHeader, ProjectVariable, envshell.Fish.Quote(root), body)
}

// scriptBody returns the code for each update. The format extend takes a list's name, its new value if it has
// one already, and its new value if not.
func scriptBody(shell envshell.Shell, updates []opam.EnvUpdate, extend string) string {
	var code strings.Builder
	for _, u := range updates {
		switch {
		case !envshell.ValidName(u.Name):
		case u.Op == opam.Set:
			code.WriteString("  " + shell.Script([]envshell.Change{{Name: u.Name, Value: u.Value}}))
		case u.Value != "":
			before, after, _ := strings.Cut(u.Apply("\x00"), "\x00")
			longer := shell.Quote(before) + `"$` + u.Name + `"`
			if before == "" {
				longer = `"$` + u.Name + `"` + shell.Quote(after)
			}
			fmt.Fprintf(&code, "  "+extend+"\n", u.Name, longer, shell.Quote(u.Apply("")))
		}
	}
	return code.String()
}
