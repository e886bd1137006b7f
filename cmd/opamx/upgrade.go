package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/internal/workflow/syncing"
)

func upgradeCommand(a *app) *cobra.Command {
	o := syncing.Options{KeepChoice: true}
	var noSync bool
	cmd := &cobra.Command{
		Use:   "upgrade [PKG...]",
		Short: "Move packages to their newest versions, then sync",
		Long: "Move the named packages, and what that forces, to the newest versions that the\n" +
			"manifest allows; with no name, move all. Then sync. If that fails, the lock\n" +
			"stays as it was.",
		Example:           "  opamx upgrade lwt\n  opamx upgrade --dry-run",
		ValidArgsFunction: a.completeLocked,
		RunE: func(cmd *cobra.Command, names []string) error {
			s, p, err := a.project()
			if err != nil {
				return err
			}
			o.Locking = locking.Options{Upgrade: names, UpgradeAll: len(names) == 0}
			var result *locking.Result
			if noSync || a.dryRun {
				if result, err = locking.Ensure(cmd.Context(), s, p, o.Locking); err == nil {
					a.printLocked(result)
				}
			} else {
				result, err = syncing.Relock(cmd.Context(), s, p, o)
			}
			if err != nil {
				return err
			}
			return a.report(result, func() {})
		},
	}
	cmd.Flags().BoolVar(&noSync, "no-sync", false, "change only the lock")
	consentFlags(cmd, &o)
	return cmd
}
