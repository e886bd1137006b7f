package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/host/depext"
	"github.com/opamx/opamx/internal/report/health"
)

func depextsCommand(a *app) *cobra.Command {
	var query depext.Query
	var command bool
	cmd := &cobra.Command{
		Use:   "depexts",
		Short: "List the system packages that the lock needs",
		Long: `List the system packages that the locked packages need, one to a line: those of
every group, tool and environment, on this machine or on a locked platform.`,
		Example: "  opamx depexts\n  opamx depexts --missing --command\n  opamx depexts --platform linux-arm64-alpine",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, p, err := a.project()
			if err != nil {
				return err
			}
			report, err := health.SystemPackages(cmd.Context(), p, query)
			if err != nil {
				return err
			}
			if command && report.Manager == "" {
				return depext.NoManager(report.Platform)
			}
			for _, name := range report.Refused {
				a.ui.Warnf("left out %q, which is not a plain package name", name)
			}
			return a.report(report, func() {
				if command && report.Command != nil {
					a.ui.Printf("%s\n", depext.Quote(report.Command))
					return
				}
				for _, p := range report.Packages {
					a.ui.Printf("%s\n", p.Name)
				}
			})
		},
	}
	cmd.Flags().StringVar(&query.Platform, "platform", "", "list for `PLATFORM`, such as macos-arm64")
	cmd.Flags().BoolVar(&query.Missing, "missing", false, "only those that this machine lacks")
	cmd.Flags().BoolVar(&command, "command", false, "print the command that installs them")
	cmd.MarkFlagsMutuallyExclusive("platform", "missing")
	return cmd
}
