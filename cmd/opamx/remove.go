package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/workflow/editing"
)

func removeCommand(a *app) *cobra.Command {
	var o editing.Options
	var target editing.Target
	var table editing.Table
	var file string
	cmd := &cobra.Command{
		Use:   "remove PKG...",
		Short: "Remove packages from the manifest, then lock and sync",
		Long: `Remove packages from the manifest, then lock and sync. A package that is not in
[dependencies] is taken from the one other table that has it.

With --package, they go from that member's dune-project stanza or opam file
instead; with add-to under [project], from there too.`,
		Example:           "  opamx remove lwt\n  opamx remove --group test alcotest",
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: a.completeLocked,
		RunE: func(cmd *cobra.Command, names []string) error {
			if file != "" {
				return a.editScript(func(s *session.Session) (*editing.Result, error) {
					return editing.RemoveFromScript(cmd.Context(), s, file, names, table)
				})
			}
			return a.edit(cmd, func(ctx context.Context, s *session.Session, root string) (*editing.Result, error) {
				return editing.Remove(ctx, s, root, names, target, table, o)
			})
		},
	}
	editTableFlags(cmd, &target, &table)
	editFlags(cmd, &o)
	scriptFlag(cmd, &file, "package", "manifest")
	return cmd
}
