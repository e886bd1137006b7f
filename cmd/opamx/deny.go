package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/workflow/activation"
	"github.com/opamx/opamx/internal/workflow/trust"
	"github.com/opamx/opamx/project"
)

func denyCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "deny",
		Short:   "Stop the shell hook from activating this project",
		Long:    "Take back `opamx allow`. Open shells leave the project at their next prompt.",
		Example: "  opamx deny\n  opamx -C ~/src/app deny",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			activation.StepOut()
			root, err := project.Find(".")
			if err != nil {
				return err
			}
			verb := "Would deny"
			if !a.dryRun {
				if err := trust.Deny(root); err != nil {
					return err
				}
				verb = "Denied"
			}
			return a.report(trustReport{Project: root}, func() { a.ui.Statusf("%s %s", verb, root) })
		},
	}
}
