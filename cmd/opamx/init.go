package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/workflow/editing"
)

func initCommand(a *app) *cobra.Command {
	var start editing.Start
	cmd := &cobra.Command{
		Use:   "init [DIR]",
		Short: "Start a project, adopting the packages that are there",
		Long: `Write opamx.toml, add _opam to .gitignore and allow the project in your shell.
The packages of the folder's dune-project or opam files become its members, whose
dependencies count. It lists the usual Linux and macOS platforms that have a solution.

If there are *.opam.locked files, a dune.lock or an _opam that opam made, their
compiler and versions are kept in a new opamx.lock.`,
		Example: "  opamx init\n  opamx init hello --compiler 5.3.0\n  opamx init --compiler system --repository ../opam-repository",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			if a.global && len(args) > 0 {
				return fault.New(fault.Usage, "--global takes no folder")
			}
			result, err := editing.Init(cmd.Context(), s, argOr(args, a.here()), start)
			if err != nil {
				return err
			}
			return a.report(result, func() {
				a.printEdits(&editing.Result{Edits: result.Edits})
				switch {
				case a.dryRun:
				case a.global:
					a.ui.Statusf("Next, `opamx add --global PKG` adds a package to %s", ui.Plain(a.here()))
				default:
					a.ui.Statusf("Next, `opamx add PKG` adds a package and `opamx sync` installs them all")
				}
			})
		},
	}
	cmd.Flags().StringVar(&start.Compiler, "compiler", "", "use the compiler `VERSION`, or \"system\"")
	editRepositoryFlag(cmd, &start.Repositories)
	cmd.Flags().BoolVar(&start.Fresh, "fresh", false, "do not keep the versions that opam or dune had")
	return cmd
}

func editRepositoryFlag(cmd *cobra.Command, repositories *[]string) {
	cmd.Flags().StringArrayVar(repositories, "repository", nil, "use `[NAME=]URL`, not opam.ocaml.org; repeatable")
}
