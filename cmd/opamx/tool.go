package main

import (
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/workflow/activation"
	"github.com/opamx/opamx/internal/workflow/toolrun"
)

func toolCommand(a *app) *cobra.Command {
	var r toolrun.Request
	run := &cobra.Command{
		Use:   "run PKG[CONSTRAINT] [-- ARGS...]",
		Short: "Run a package's program, with or without a project",
		Long: "Run a package's program. It is built apart, in the cache, and later runs reuse\n" +
			"it. Inside a project, the project's repositories, compiler and [tools] apply.",
		Example:           "  opamx tool run ocamlformat=0.27.0 -- --check main.ml\n  opamx tool run --program ocamlmerlin merlin -- -version",
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: a.completePackages,
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			r.Package = args[0]
			program, err := toolrun.Prepare(cmd.Context(), s, r)
			if err != nil || a.dryRun {
				return err
			}
			return activation.Exec(slices.Concat([]string{program}, args[1:]), os.Environ())
		},
	}
	flags := run.Flags()
	flags.StringVar(&r.Program, "program", "", "run the package's program `NAME`")
	flags.StringArrayVar(&r.Repositories, "repository", nil, "take packages from `URL`; may be repeated")
	flags.StringVar(&r.Compiler, "compiler", "", "build with this `VERSION` of OCaml, or \"system\"")
	flags.BoolVar(&r.Upgrade, "upgrade", false, "look for newer versions than the last run's")
	cmd := &cobra.Command{Use: "tool", Short: "Run a tool that is built apart from any project", Example: run.Example}
	cmd.AddCommand(run)
	return cmd
}
