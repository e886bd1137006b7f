package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/report/depgraph"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/internal/workflow/syncing"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/project"
)

// lockView is the flags, and then the inputs, of a command that looks at a part of the lock.
type lockView struct {
	locking   locking.Options
	selection syncing.Selection
	part      depgraph.Part

	session *session.Session
	project *project.Project
	lock    *lock.Lock
}

func (v *lockView) addFlags(cmd *cobra.Command) {
	lockFlags(cmd, &v.locking)
	cmd.Flags().StringVar(&v.part.Platform, "platform", "", "look at the lock's platform `NAME`")
	cmd.Flags().StringSliceVar(&v.selection.Groups, "group", nil, "include only the group `NAME`")
	cmd.Flags().BoolVar(&v.selection.NoDefaultGroups, "no-default-groups", false, "include no group")
	cmd.Flags().StringVar(&v.selection.Environment, "env", "", "look at [environments.`NAME`]")
}

// open locks the project if needed.
func (v *lockView) open(ctx context.Context, a *app) (err error) {
	if v.session, v.project, err = a.project(); err != nil {
		return err
	}
	if last := syncing.LastSelection(v.project).Environment; last != "" && v.selection.Environment == "" {
		a.ui.Notef("_opam holds the environment `%s`; see that with `--env %[1]s`", last)
	}
	if _, err := v.selection.Choose(v.project.Manifest); err != nil {
		return err
	}
	v.part.Environment = v.selection.Environment
	if v.selection.NoDefaultGroups || len(v.selection.Groups) > 0 {
		v.part.Groups = append([]string{}, v.selection.Groups...)
	}
	result, err := locking.Ensure(ctx, v.session, v.project, v.locking)
	if err == nil {
		v.lock = result.Lock
	}
	return err
}

func (v *lockView) graph(ctx context.Context, a *app) (*depgraph.Graph, error) {
	if err := v.open(ctx, a); err != nil {
		return nil, err
	}
	return depgraph.New(ctx, v.project, v.lock, v.part)
}
