package main

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/workflow/activation"
	"github.com/opamx/opamx/internal/workflow/script"
	"github.com/opamx/opamx/internal/workflow/tempenv"
)

func runCommand(a *app) *cobra.Command {
	var o enterOptions
	var extras tempenv.Extras
	cmd := &cobra.Command{
		Use:   "run [flags] [--] COMMAND [ARG...]",
		Short: "Run a command in the project's environment",
		Long: `Run a command in the project's environment, after syncing if that is needed.
The groups of the last sync stay installed, unless flags choose others. Outside
any project, the global environment serves.

--with adds packages for this one command, and keeps the locked versions. With
--repository or --compiler too, they stand alone. No file of the project changes.

An .ml file whose first comment is (* opamx ... *) is compiled with the packages
that this comment names, and run.

The command takes the place of opamx, so signals, terminal and exit code are
its own. If it cannot start, the code is 127 (not found) or 126.`,
		Example: `  opamx run -- dune build
  opamx run --locked --group doc -- dune build @doc
  opamx run --with utop --with lwt -- utop
  opamx run report.ml data.json`,
		RunE: func(cmd *cobra.Command, args []string) error {
			hasExtras := len(extras.Packages) > 0
			switch {
			case len(args) == 0:
				return fault.New(fault.Usage, "`run` needs a command").WithHint("for example, `opamx run -- dune build`")
			case !hasExtras && !extras.Origin.IsZero():
				return fault.New(fault.Usage, "--repository and --compiler need --with")
			case script.Is(args[0]):
				if hasExtras || o.noSync || a.global {
					return fault.New(fault.Usage, "a script has its own packages, so --with, --global and --no-sync do not apply").
						WithHint("add to them with `opamx add --script %s PKG`", args[0])
				}
				return a.runScript(cmd.Context(), args, o)
			case hasExtras:
				return a.runWith(cmd.Context(), args, extras, o)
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
	cmd.Flags().StringArrayVar(&extras.Packages, "with", nil, "also have `PKG[CONSTRAINT]`; may be repeated")
	originFlags(cmd, &extras.Origin)
	cmd.MarkFlagsMutuallyExclusive("with", "no-sync")
	_ = cmd.RegisterFlagCompletionFunc("with", a.completePackages) // fails only if there is no such flag
	return cmd
}

func (a *app) runWith(ctx context.Context, argv []string, extras tempenv.Extras, o enterOptions) error {
	s, err := a.session()
	if err != nil {
		return err
	}
	dir, err := tempenv.With(ctx, s, a.here(), extras, o.sync)
	if err != nil {
		return err
	}
	if a.dryRun {
		return a.reportCommand(argv)
	}
	spec, err := activation.Read(dir)
	if err != nil {
		return err
	}
	return activation.Exec(argv, spec.Enter(os.Environ(), dir))
}

func (a *app) runScript(ctx context.Context, argv []string, o enterOptions) error {
	s, err := a.session()
	if err != nil {
		return err
	}
	program, environ, err := script.Prepare(ctx, s, argv[0], o.sync)
	if err != nil {
		return err
	}
	if a.dryRun {
		return a.reportCommand(argv)
	}
	return activation.ExecFile(program, argv, environ)
}

func (a *app) replaceProcess(argv, environ []string) error {
	if a.dryRun {
		return a.reportCommand(argv)
	}
	return activation.Exec(argv, environ)
}

// reportCommand tells what a dry run would have run.
func (a *app) reportCommand(argv []string) error {
	a.ui.Statusf("Would run %q", argv)
	return a.report(map[string][]string{"command": argv}, func() {})
}
