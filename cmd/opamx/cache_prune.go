package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/base/units"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/workflow/caching"
	"github.com/opamx/opamx/project"
)

func cachePruneCommand(a *app) *cobra.Command {
	var rules caching.Rules
	var ci bool
	cmd := &cobra.Command{
		Use:   "prune",
		Short: "Remove builds, downloads and indexes by age, size or lock",
		Long: `Remove the builds, rule caches, downloads, indexes and "tool run" installations
that any of the flags rules out. With no flag, remove what has not been used for
30 days. No project breaks, and syncs may run meanwhile.`,
		Example: "  opamx cache prune\n  opamx cache prune --max-size 10G --older-than 8w\n  opamx cache prune --ci",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			if ci {
				if rules.Project, err = project.Find("."); err != nil {
					return err
				}
			}
			return a.reportPruned(caching.Prune(cmd.Context(), s, rules))
		},
	}
	cmd.Flags().Func("max-size", "keep the most recently used that fit in `SIZE`", func(text string) error {
		size, err := units.ParseSize(text)
		rules.MaxSize = &size
		return err
	})
	cmd.Flags().Func("older-than", "remove what has not been used for `AGE`: 12h, 30d, 8w", func(text string) error {
		age, err := units.ParseAge(text)
		rules.OlderThan = &age
		return err
	})
	cmd.Flags().BoolVar(&ci, "ci", false, "keep only what this project's lock uses")
	return cmd
}

func cacheCleanCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "clean [PACKAGE...]",
		Short:   "Empty the cache, or remove some packages' builds and rules",
		Example: "  opamx cache clean\n  opamx cache clean zarith dune.3.17.2",
		RunE: func(cmd *cobra.Command, packages []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			return a.reportPruned(caching.Clean(cmd.Context(), s, packages))
		},
	}
}

func (a *app) reportPruned(result *caching.Pruned, err error) error {
	if err != nil {
		return err
	}
	return a.report(result, func() {
		removed := result.Removed
		what := ui.Count(removed.Builds.Count, "build") + ", " + ui.Count(removed.Downloads.Count, "download")
		if n := removed.Indexes.Count; n > 0 {
			what += ", " + ui.Count(n, "index file")
		}
		if n := removed.Tools.Count; n > 0 {
			what += ", " + ui.Count(n, "tool")
		}
		if n := removed.Rules.Count; n > 0 {
			what += ", " + ui.Count(n, "rule cache")
		}
		a.ui.Statusf("%s %s (%s); %s kept", a.verb("Removed", "Would remove"), what, removed.Bytes, result.Kept.Bytes)
	})
}

func cacheVerifyCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "verify",
		Short: "Check every cached build, and remove the damaged ones",
		Long: `Check every cached build against its checksums, and remove the damaged ones.
The exit code is 1 if there were any. A sync checks whatever it takes from the
cache in any case.`,
		Example: "  opamx cache verify\n  opamx cache verify --dry-run",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			result, err := caching.Verify(cmd.Context(), s)
			if err != nil {
				return err
			}
			err = a.report(result, func() {
				for _, d := range result.Damaged {
					if d.Removed {
						d.Reason += " (removed)"
					}
					a.ui.Printf("%s\n", ui.Plain(d.Package+": "+d.Reason))
				}
				a.ui.Statusf("Checked %s; %d damaged", ui.Count(result.Checked, "build"), len(result.Damaged))
			})
			if err == nil && len(result.Damaged) > 0 {
				return silentExit(1)
			}
			return err
		},
	}
}
