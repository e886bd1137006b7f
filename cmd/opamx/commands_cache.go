package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/build/sandbox"
)

func cacheCommands(a *app) []*cobra.Command {
	cache := &cobra.Command{
		Use:     "cache",
		Short:   "Show, prune and share cached builds and downloads",
		Example: "  opamx cache info\n  opamx cache prune --max-size 10G\n  opamx cache push",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cache.AddCommand(cacheDirCommand(a), cacheInfoCommand(a), cacheKeyCommand(a), cachePruneCommand(a),
		cacheCleanCommand(a), cacheVerifyCommand(a), cacheKeygenCommand(a), cachePushCommand(a))
	return []*cobra.Command{cache, depextsCommand(a), sandboxCommand()}
}

// sandboxCommand is how opamx starts a build for a user who is not root.
func sandboxCommand() *cobra.Command {
	return &cobra.Command{
		Use:                sandbox.HelperCommand,
		Hidden:             true,
		DisableFlagParsing: true,
		RunE:               func(_ *cobra.Command, args []string) error { return sandbox.Helper(args) },
	}
}
