package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/workflow/adopt"
	"github.com/opamx/opamx/internal/workflow/editing"
)

func importCommand(a *app) *cobra.Command {
	var o editing.Options
	var repositories []string
	cmd := &cobra.Command{
		Use:   "import [FILE]",
		Short: "Take over the packages of a switch export or a lock file",
		Long: `Write the compiler, roots and pins of FILE into the manifest, lock its versions,
and sync. Outside a project, this starts one.

FILE is the output of "opam switch export", a *.opam.locked, a dune.lock folder,
"-" for standard input, or the name or folder of one of opam's switches. With
--global it may be left out, for opam's default switch.`,
		Example: "  opamx import my.export\n  opam switch export - | opamx import -\n  opamx import dune.lock\n  opamx import --global",
		Args: func(cmd *cobra.Command, args []string) error {
			if a.global {
				return cobra.MaximumNArgs(1)(cmd, args)
			}
			return cobra.ExactArgs(1)(cmd, args)
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			state, err := adopt.ReadAny(argOr(args, ""), a.ui.In)
			if err != nil {
				return err
			}
			var result *editing.Result
			if a.global {
				result, err = editing.ImportAt(cmd.Context(), s, a.here(), state, repositories, o)
			} else {
				result, err = editing.ImportHere(cmd.Context(), s, state, repositories, o)
			}
			if err != nil {
				return err
			}
			return a.report(result, func() { a.printEdits(result) })
		},
	}
	editRepositoryFlag(cmd, &repositories)
	editFlags(cmd, &o)
	return cmd
}
