package main

import (
	"github.com/spf13/cobra"
)

func cacheCommand(a *app) *cobra.Command {
	cache := &cobra.Command{
		Use:     "cache",
		Short:   "Show, prune and share cached builds and downloads",
		Example: "  opamx cache info\n  opamx cache prune --max-size 10G\n  opamx cache push",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cache.AddCommand(cacheDirCommand(a), cacheInfoCommand(a), cacheKeyCommand(a), cachePruneCommand(a),
		cacheCleanCommand(a), cacheVerifyCommand(a), cacheKeygenCommand(a), cachePushCommand(a), cacheAdoptCommand(a))
	return cache
}
