package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/workflow/caching"
	"github.com/opamx/opamx/project"
)

func cacheDirCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "dir",
		Short:   "Print the cache's folder",
		Example: `  du -sh "$(opamx cache dir)"`,
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			return a.report(map[string]string{"dir": s.Config.CacheDir}, func() { a.ui.Printf("%s\n", s.Config.CacheDir) })
		},
	}
}

func cacheInfoCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "info",
		Short:   "Show what the cache holds, and which team cache is in use",
		Example: "  opamx cache info --json",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			info, err := caching.Describe(s)
			if err != nil {
				return err
			}
			return a.report(info, func() {
				amount := func(n caching.Amount) string { return fmt.Sprintf("%d (%s)", n.Count, n.Bytes) }
				team := "none"
				if info.TeamCache != "" {
					team = fmt.Sprintf("%s (%s)", info.TeamCache, ui.Count(info.TrustedKeys, "trusted key"))
				}
				rows := [][]string{
					{"folder", info.Dir}, {"builds", amount(info.Builds)}, {"downloads", amount(info.Downloads)},
					{"indexes", amount(info.Indexes)}, {"tools", amount(info.Tools)}, {"rule caches", amount(info.Rules)},
					{"total", info.Bytes.String()}, {"team cache", team},
				}
				for _, url := range info.ExtraCaches {
					rows = append(rows, []string{"extra cache", url})
				}
				a.ui.Table(rows)
			})
		},
	}
}

func cacheKeyCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "key [PACKAGE]",
		Short: "Print a key for a CI cache, or the parts of a package's key",
		Long: `Print a key under which a CI service can save the cache's folder. It changes
whenever a build's key would: with the lock, the toolchain or a system package.

With a package, show what its installed build was made from. Compare the output
of two machines to see why they do not share that build.`,
		Example: "  opamx cache key\n  opamx cache key zarith",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			root, err := project.Find(".")
			if err != nil {
				return err
			}
			if len(args) > 0 {
				return a.reportPackageKey(root, args[0])
			}
			s, err := a.session()
			if err != nil {
				return err
			}
			key, err := caching.ProjectKey(cmd.Context(), s, root)
			if err != nil {
				return err
			}
			return a.report(key, func() { a.ui.Printf("%s\n", key.Key) })
		},
	}
}

func (a *app) reportPackageKey(root, name string) error {
	s, err := a.session()
	if err != nil {
		return err
	}
	key, err := caching.PackageKey(s, root, name)
	if err != nil {
		return err
	}
	return a.report(key, func() {
		short := func(value string) string {
			if len(value) == len(key.Sum) && !strings.Contains(value, " ") {
				return value[:12]
			}
			return value
		}
		rows := [][]string{{"package", key.Package}, {"key", short(key.Sum)}, {"content id", short(key.ContentID)}, {"cached", fmt.Sprint(key.Cached)}}
		for _, part := range key.Parts {
			rows = append(rows, []string{strings.TrimSpace(string(part.Kind) + " " + part.Name), short(part.Value)})
		}
		a.ui.Table(rows)
	})
}
