package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/workflow/caching"
	"github.com/opamx/opamx/internal/workflow/locking"
)

func fetchCommand(a *app) *cobra.Command {
	var o locking.Options
	var to string
	cmd := &cobra.Command{
		Use:   "fetch",
		Short: "Download every source of the lock, or make a mirror of them",
		Long: "Download the sources of every platform, group, environment and tool in the lock,\n" +
			"locking first if needed, so that `opamx sync --offline` works. With --to, also\n" +
			"write them as an archive mirror, to take to a machine that has no network.",
		Example: "  opamx fetch\n  opamx fetch --to ../mirror\n  OPAMX_ARCHIVE_MIRRORS=../mirror opamx sync --offline",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			s, p, err := a.project()
			if err != nil {
				return err
			}
			result, err := caching.Fetch(cmd.Context(), s, p, o, to)
			if err != nil {
				return err
			}
			return a.report(result, func() { a.printFetched(result, to) })
		},
	}
	cmd.Flags().StringVar(&to, "to", "", "also write the sources to the mirror `DIR`")
	_ = cmd.MarkFlagDirname("to") // fails only for a flag that does not exist
	lockFlags(cmd, &o)
	return cmd
}

func (a *app) printFetched(result *caching.Fetched, mirror string) {
	sources, added := ui.Count(len(result.Sources), "source"), 0
	for _, source := range result.Sources {
		if a.dryRun {
			a.ui.Printf("%s %s\n", source.Packages[0], ui.Plain(source.URL))
		} else if source.Added {
			added++
		}
	}
	if a.dryRun {
		a.ui.Statusf("Would fetch %s", sources)
		return
	}
	a.ui.Statusf("Fetched %s (%s) in %s", sources, caching.Size(result.Bytes), ui.Elapsed(result.Elapsed))
	if mirror != "" {
		a.ui.Statusf("Added %d to %s", added, mirror)
		for _, folder := range result.Folders {
			a.ui.Notef("the folder %s is not in the mirror; take it along with the project", folder)
		}
	}
}
