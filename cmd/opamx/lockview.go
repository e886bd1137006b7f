package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/report/depgraph"
)

// lockViewFlags adds the flags of every command that looks at a part of the lock.
func lockViewFlags(cmd *cobra.Command, q *depgraph.Query) {
	lockFlags(cmd, &q.Locking)
	cmd.Flags().StringVar(&q.Platform, "platform", "", "look at the lock's platform `NAME`")
	cmd.Flags().StringSliceVar(&q.Selection.Groups, "group", nil, "include only the group `NAME`")
	cmd.Flags().BoolVar(&q.Selection.NoDefaultGroups, "no-default-groups", false, "include no group")
	cmd.Flags().StringVar(&q.Selection.Environment, "env", "", "look at [environments.`NAME`]")
}

// graph returns the dependency graph of the project around the working folder.
func (a *app) graph(ctx context.Context, q depgraph.Query) (*depgraph.Graph, error) {
	s, p, err := a.project()
	if err != nil {
		return nil, err
	}
	l, part, err := q.Open(ctx, s, p)
	if err != nil {
		return nil, err
	}
	return depgraph.New(ctx, p, l, part)
}
