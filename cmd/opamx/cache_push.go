package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/workflow/caching"
	"github.com/opamx/opamx/project"
)

func cacheKeygenCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "keygen [FILE]",
		Short: "Make a key that signs builds for the team cache",
		Long: `Make a minisign key pair and print its public key. The secret key has no
password. It goes to FILE, or else to where "opamx cache push" looks for it.`,
		Example: "  opamx cache keygen\n  opamx cache keygen ci.key",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			path := argOr(args, s.Config.TeamCache.SigningKey)
			if a.dryRun {
				a.ui.Statusf("Would write a secret key to %s", path)
				return nil
			}
			pair, err := caching.Keygen(path)
			if err != nil {
				return err
			}
			return a.report(pair, func() {
				a.ui.Statusf("Wrote the secret key to %s, and the public key to %s", path, pair.PublicKeyFile)
				a.ui.Statusf("Those who pull add this public key to team-cache.trusted-keys:")
				a.ui.Printf("%s\n", pair.PublicKey)
			})
		},
	}
}

func cachePushCommand(a *app) *cobra.Command {
	var all bool
	var o caching.PushOptions
	cmd := &cobra.Command{
		Use:     "push",
		Short:   "Sign this project's builds and send them to the team cache",
		Example: "  OPAMX_TEAM_CACHE=oci://registry.example.org/team/opamx opamx cache push",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			root := ""
			if !all {
				if root, err = project.Find("."); err != nil {
					return err
				}
			}
			result, err := caching.Push(cmd.Context(), s, root, o)
			if err != nil {
				return err
			}
			return a.report(result, func() {})
		},
	}
	cmd.Flags().BoolVar(&all, "all", false, "push every build in the local cache")
	cmd.Flags().BoolVar(&o.Force, "force", false, "replace the builds that the team cache has")
	cmd.Flags().BoolVar(&o.Portable, "portable", false, "let the builds serve other and newer systems too")
	cmd.MarkFlagsMutuallyExclusive("all", "portable")
	return cmd
}
