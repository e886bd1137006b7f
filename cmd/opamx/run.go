package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/workflow/activation"
)

func runCommand(a *app) *cobra.Command {
	var o enterOptions
	cmd := &cobra.Command{
		Use:   "run [flags] [--] COMMAND [ARG...]",
		Short: "Run a command in the project's environment",
		Long: `Run a command in the project's environment, after syncing if that is needed.
The groups of the last sync stay installed, unless flags choose others.

The command takes the place of opamx, so signals, terminal and exit code are
its own. If it cannot start, the code is 127 (not found) or 126.`,
		Example: "  opamx run -- dune build\n  opamx run --locked --group doc -- dune build @doc",
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return fault.New(fault.Usage, "`run` needs a command").WithHint("for example, `opamx run -- dune build`")
			}
			root, spec, err := a.environment(cmd.Context(), o)
			if err != nil {
				return err
			}
			return a.replaceProcess(args, spec.Enter(os.Environ(), root))
		},
	}
	cmd.Flags().SetInterspersed(false)
	enterFlags(cmd, &o)
	return cmd
}

func (a *app) replaceProcess(argv, environ []string) error {
	if a.dryRun {
		a.ui.Statusf("Would run %q", argv)
		return nil
	}
	return activation.Exec(argv, environ)
}
