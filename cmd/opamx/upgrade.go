package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/workflow/editing"
	"github.com/opamx/opamx/internal/workflow/syncing"
)

func upgradeCommand(a *app) *cobra.Command {
	var o editing.Options
	cmd := &cobra.Command{
		Use:   "upgrade [PKG...]",
		Short: "Move packages to their newest versions, then sync",
		Long: "Move the named packages, and what that forces, to the newest versions that the\n" +
			"manifest allows; with no name, move all. Then sync. If that fails, the lock\n" +
			"stays as it was.",
		Example:           "  opamx upgrade lwt\n  opamx upgrade --dry-run",
		ValidArgsFunction: a.completeLocked,
		RunE: func(cmd *cobra.Command, names []string) error {
			s, root, err := a.root()
			if err != nil {
				return err
			}
			result, synced, err := editing.Upgrade(cmd.Context(), s, root, names, o)
			if err != nil {
				return err
			}
			if !synced {
				a.printLocked(result.Result)
				syncing.PrintForecast(a.ui, result.Compile)
			}
			return a.report(result, func() {})
		},
	}
	cmd.Flags().BoolVar(&o.NoSync, "no-sync", false, "change only the lock")
	consentFlags(cmd, &o.Sync)
	return cmd
}
