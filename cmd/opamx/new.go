package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/workflow/editing"
)

func newCommand(a *app) *cobra.Command {
	var start editing.Start
	var library bool
	cmd := &cobra.Command{
		Use:   "new NAME",
		Short: "Make a dune project with a test, a formatter and a language server",
		Long: `Make the folder NAME, with a program, the library that it uses and a test, and lock
it. ocamlformat and ocaml-lsp-server are its tools, and "opamx add" edits its
dune-project. Nothing is built until the first sync or run.`,
		Example: "  opamx new hello\n  opamx new --lib parser --compiler 5.3",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			result, err := editing.New(cmd.Context(), s, args[0], start, library)
			if err != nil {
				return err
			}
			return a.report(result, func() {
				a.printEdits(&editing.Result{Edits: result.Edits})
				if !a.dryRun {
					a.ui.Statusf("Next, run `opamx run -- dune test` in %s", args[0])
				}
			})
		},
	}
	cmd.Flags().BoolVar(&library, "lib", false, "make a library, with no program")
	cmd.Flags().StringVar(&start.Compiler, "compiler", "", "use the compiler `VERSION`, or \"system\"")
	editRepositoryFlag(cmd, &start.Repositories)
	return cmd
}
