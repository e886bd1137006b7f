package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/workflow/activation"
	"github.com/opamx/opamx/internal/workflow/global"
	"github.com/opamx/opamx/internal/workflow/syncing"
)

// enterOptions are the flags of the commands that use the project's environment.
type enterOptions struct {
	sync   syncing.Options
	noSync bool
}

func enterFlags(cmd *cobra.Command, o *enterOptions) {
	syncFlags(cmd, &o.sync)
	cmd.Flags().BoolVar(&o.noSync, "no-sync", false, "use _opam as it is, without checking it")
}

// environment syncs the project, or outside any the global environment, if it needs that. It
// returns its root and environment.
func (a *app) environment(ctx context.Context, o enterOptions) (string, activation.Spec, error) {
	root, err := global.Find(a.here())
	if err != nil {
		return "", activation.Spec{}, err
	}
	if o.noSync {
		err = syncing.Recover(ctx, root)
	} else {
		err = a.syncAsBefore(ctx, root, o.sync)
	}
	if err != nil {
		return "", activation.Spec{}, err
	}
	spec, err := activation.Read(root)
	return root, spec, err
}

// syncAsBefore syncs with the groups of the last sync, unless o chooses others.
func (a *app) syncAsBefore(ctx context.Context, root string, o syncing.Options) error {
	s, err := a.session()
	if err != nil {
		return err
	}
	o.KeepChoice = true
	_, err = syncing.Project(ctx, s, root, o)
	return err
}
