package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/report/inventory"
)

func filesCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:               "files PKG",
		Short:             "List the files that a package installed",
		Example:           "  opamx files dune",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: a.completeLocked,
		RunE: func(cmd *cobra.Command, args []string) error {
			installed, err := inventory.Open(cmd.Context(), a.here())
			if err != nil {
				return err
			}
			files, err := installed.Files(args[0])
			if err != nil {
				return err
			}
			return a.report(files, func() {
				for _, file := range files {
					a.ui.Printf("%s\n", file)
				}
			})
		},
	}
}
