package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/internal/workflow/syncing"
)

func syncCommand(a *app) *cobra.Command {
	var o syncing.Options
	cmd := &cobra.Command{
		Use:   "sync",
		Short: "Make _opam exactly the lock, locking first if needed",
		Long: "Make _opam exactly the lock, locking first if needed. A sync happens whole or\n" +
			"not at all: after a failure or Ctrl-C, _opam is as it was.",
		Example: "  opamx sync\n  opamx sync --locked --no-default-groups\n  opamx sync --test lwt",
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
			return a.report(result, func() {
				if result.Idle {
					a.ui.Statusf("Checked %s", ui.Count(result.Packages, "package"))
				}
			})
		},
	}
	syncFlags(cmd, &o)
	flags := cmd.Flags()
	flags.StringSliceVar(&o.Test, "test", nil, "build `PKG` again and run its tests")
	_ = cmd.RegisterFlagCompletionFunc("test", a.completeLocked)
	flags.BoolVar(&o.Repair, "repair", false, "restore changed and missing files; remove strays")
	flags.BoolVar(&o.NoCache, "no-cache", false, "compile instead of restoring from a cache")
	flags.BoolVar(&o.Push, "push", false, "send the builds to the team cache")
	return cmd
}

// syncFlags adds the flags of every command that syncs.
func syncFlags(cmd *cobra.Command, o *syncing.Options) {
	lockFlags(cmd, &o.Locking)
	selectionFlags(cmd, &o.Selection)
	cmd.Flags().BoolVar(&o.InstallMembers, "install-members", false, "also install the project's own packages")
	consentFlags(cmd, o)
}

// lockFlags adds the flags of every command that would lock if needed.
func lockFlags(cmd *cobra.Command, o *locking.Options) {
	cmd.Flags().BoolVar(&o.Locked, "locked", false, "exit 4 if the lock is missing or out of date")
	cmd.Flags().BoolVar(&o.Frozen, "frozen", false, "use the lock without comparing it to the manifest")
	cmd.MarkFlagsMutuallyExclusive("locked", "frozen")
}

// selectionFlags adds the flags that choose a part of the lock.
func selectionFlags(cmd *cobra.Command, s *syncing.Selection) {
	flags := cmd.Flags()
	flags.StringSliceVar(&s.Groups, "group", nil, "also take the group `NAME`")
	flags.BoolVar(&s.AllGroups, "all-groups", false, "take every group")
	flags.BoolVar(&s.NoDefaultGroups, "no-default-groups", false, "leave out the default groups")
	flags.StringVar(&s.Environment, "env", "", "use [environments.`NAME`]")
}

func consentFlags(cmd *cobra.Command, o *syncing.Options) {
	cmd.Flags().BoolVar(&o.InstallDepexts, "install-depexts", false, "install missing system packages")
	cmd.Flags().BoolVarP(&o.Yes, "yes", "y", false, "answer yes to every question")
}
