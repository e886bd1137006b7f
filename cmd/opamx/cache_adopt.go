package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/workflow/syncing"
)

func cacheAdoptCommand(a *app) *cobra.Command {
	o := syncing.Options{Adopt: true, KeepChoice: true}
	cmd := &cobra.Command{
		Use:   "adopt",
		Short: "Sync, preferring the shared caches' builds to this machine's own",
		Long: `Sync, and replace this machine's builds of the project's packages with those of
the shared caches. A build fits only the very builds that it was compiled
against, so a machine with a compiler of its own gets no hits until it adopts.
Other projects keep what they have installed.`,
		Example: "  opamx cache adopt --dry-run\n  opamx cache adopt",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			s, root, err := a.root()
			if err != nil {
				return err
			}
			result, err := syncing.Project(cmd.Context(), s, root, o)
			if err != nil {
				return err
			}
			return a.report(result, func() {})
		},
	}
	syncFlags(cmd, &o)
	return cmd
}
