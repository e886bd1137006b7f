package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/workflow/activation"
)

func denyCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "deny",
		Short:   "Stop the shell hook from activating this project",
		Long:    "Take back `opamx allow`. Open shells leave the project at their next prompt.",
		Example: "  opamx deny\n  opamx -C ~/src/app deny",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			consent, err := activation.Deny(a.dryRun)
			if err != nil {
				return err
			}
			return a.report(consent, func() { a.ui.Statusf("%s %s", a.verb("Denied", "Would deny"), consent.Project) })
		},
	}
}
