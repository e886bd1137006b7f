package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/report/inventory"
)

func substCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "subst FILE...",
		Short:   "Write FILE from FILE.in, expanding %{variables}%",
		Example: "  opamx subst config.ml",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, files []string) error {
			installed, err := inventory.Open(cmd.Context(), a.here())
			if err != nil {
				return err
			}
			for i, file := range files {
				if files[i], err = installed.Substitute(file, a.dryRun); err != nil {
					return err
				}
			}
			return a.report(files, func() {
				if a.dryRun {
					a.ui.Statusf("Would write %s", strings.Join(files, ", "))
				}
			})
		},
	}
}
