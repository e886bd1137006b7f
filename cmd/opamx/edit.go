package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/workflow/editing"
	"github.com/opamx/opamx/internal/workflow/syncing"
)

// editFlags adds the flags of every command that edits the manifest and then syncs.
func editFlags(cmd *cobra.Command, o *editing.Options) {
	cmd.Flags().BoolVar(&o.NoSync, "no-sync", false, "lock, but leave _opam as it is")
	consentFlags(cmd, &o.Sync)
}

// editTableFlags adds the flags that choose a file and a table of packages.
func editTableFlags(cmd *cobra.Command, target *editing.Target, table *editing.Table) {
	cmd.Flags().StringVar(&table.Group, "group", "", "use [groups.`NAME`]")
	cmd.Flags().BoolVar(&table.Tools, "tool", false, "use [tools]")
	cmd.Flags().StringVar(&target.Member, "package", "", "edit the file of the member `NAME`")
	cmd.Flags().BoolVar(&target.Manifest, "manifest", false, "edit opamx.toml, even if it sets add-to")
	cmd.MarkFlagsMutuallyExclusive("group", "tool")
	cmd.MarkFlagsMutuallyExclusive("package", "tool")
	cmd.MarkFlagsMutuallyExclusive("package", "manifest")
}

// edit runs an edit of the project around the working folder, and reports it.
func (a *app) edit(cmd *cobra.Command, run func(ctx context.Context, s *session.Session, root string) (*editing.Result, error)) error {
	s, root, err := a.root()
	if err != nil {
		return err
	}
	result, err := run(cmd.Context(), s, root)
	if err != nil {
		return err
	}
	return a.report(result, func() { a.printEdits(result) })
}

func (a *app) printEdits(result *editing.Result) {
	if !result.Synced { // a sync has listed its own
		a.ui.Changes(result.Changes)
	}
	for _, edit := range result.Edits {
		a.ui.Statusf("%s", ui.Plain(edit))
	}
	syncing.PrintForecast(a.ui, result.Compile)
}
