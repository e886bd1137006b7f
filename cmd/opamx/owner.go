package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/report/inventory"
)

func ownerCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "owner FILE",
		Short:   "Name the package that installed a file or program",
		Example: "  opamx owner _opam/lib/lwt/lwt.cmi\n  opamx owner ocamlfind",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			installed, err := inventory.Open(cmd.Context(), a.here())
			if err != nil {
				return err
			}
			owners, err := installed.Owners(args[0])
			if err != nil {
				return err
			}
			return a.report(owners, func() {
				for _, owner := range owners {
					a.ui.Printf("%s %s\n", a.ui.OutStyle.Bold(owner.Name), owner.Version)
				}
			})
		},
	}
}
