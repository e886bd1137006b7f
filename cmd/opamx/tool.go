package main

import (
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/workflow/activation"
	"github.com/opamx/opamx/internal/workflow/tempenv"
	"github.com/opamx/opamx/internal/workflow/toolrun"
)

func toolCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "tool",
		Short:   "Run or install a tool that is built apart from any project",
		Example: "  opamx tool run ocamlformat -- --check main.ml\n  opamx tool install unison",
	}
	cmd.AddCommand(toolRunCommand(a), toolInstallCommand(a), toolListCommand(a), toolUpgradeCommand(a), toolUninstallCommand(a))
	return cmd
}

func toolRunCommand(a *app) *cobra.Command {
	var r toolrun.Request
	cmd := &cobra.Command{
		Use:   "run PKG[CONSTRAINT] [-- ARGS...]",
		Short: "Run a package's program, with or without a project",
		Long: "Run a package's program. It is built apart, in the cache, and later runs reuse\n" +
			"it. Inside a project, the project's repositories, compiler and [tools] apply;\n" +
			"outside any, those of the global environment.",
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
	cmd.Flags().StringVar(&r.Program, "program", "", "run the package's program `NAME`")
	originFlags(cmd, &r.Origin)
	cmd.Flags().BoolVar(&r.Upgrade, "upgrade", false, "look for newer versions than the last run's")
	return cmd
}

// originFlags adds the flags that say where packages come from when no manifest does.
func originFlags(cmd *cobra.Command, o *tempenv.Origin) {
	cmd.Flags().StringArrayVar(&o.Repositories, "repository", nil, "take packages from `URL`; may be repeated")
	cmd.Flags().StringVar(&o.Compiler, "compiler", "", "build with this `VERSION` of OCaml, or \"system\"")
}
