// Command opamx gives an OCaml project its environment from one file, opamx.toml.
package main

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/interrupt"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/workflow/script"
)

func main() { os.Exit(run(os.Args[1:])) }

func run(args []string) int {
	a := &app{ui: &ui.Printer{In: os.Stdin, Out: os.Stdout, Err: os.Stderr, ErrStyle: ui.StyleFor("auto", os.Stderr)}}
	if script.Is(argOr(args, "")) { // as `#!/usr/bin/env opamx` starts it
		args = append([]string{"run"}, args...)
	}
	root := rootCommandFor(a, args)
	root.SetArgs(args)
	cmd, err := root.ExecuteContextC(interrupt.NewContext())
	if err == nil {
		return 0
	}
	if code, ok := errors.AsType[silentExit](err); ok {
		return int(code)
	}
	if !a.started && fault.CodeOf(err) != fault.Usage { // the flags parsed, so cobra refused the arguments
		err = usageError(cmd, errors.New("wrong arguments; usage: "+cmd.UseLine()))
	}
	if errors.Is(err, fs.ErrPermission) && fault.HintOf(err) == "" {
		err = fault.New(fault.CodeOf(err), "%w", err).
			WithHint("opamx writes to the project, OPAMX_CACHE_DIR and XDG_DATA_HOME; the last two default to your home")
	}
	if errors.Is(err, context.Canceled) {
		err = fault.New(fault.Interrupted, "%s", strings.ReplaceAll(err.Error(), context.Canceled.Error(), "interrupted"))
	}
	a.ui.Error(err)
	return int(fault.CodeOf(err))
}

// silentExit ends the command with an exit code and no error message.
type silentExit int

func (silentExit) Error() string { return "the command failed" }
