package main

import (
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/workflow/activation"
)

func allowCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "allow",
		Short: "Let the shell hook activate this project",
		Long: `Let the shell hook put this project's programs on PATH and set the variables
of its [env] table. Allow only a project whose code you would run.

This holds for the project's present path, until its [env] changes.`,
		Example: "  opamx allow\n  opamx allow --dry-run    # show the [env] that it would allow",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			consent, err := activation.Allow(a.dryRun)
			if err != nil {
				return err
			}
			return a.report(consent, func() {
				a.ui.Statusf("%s %s", a.verb("Allowed", "Would allow"), consent.Project)
				for _, name := range slices.Sorted(maps.Keys(consent.Env)) {
					a.ui.Statusf("  %s = %q", name, consent.Env[name])
				}
			})
		},
	}
}
