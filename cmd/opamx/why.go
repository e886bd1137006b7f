package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/report/depgraph"
)

func whyCommand(a *app) *cobra.Command {
	var query depgraph.Query
	cmd := &cobra.Command{
		Use:               "why PKG",
		Short:             "Show why a package is in the lock",
		Example:           "  opamx why ppxlib",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: a.completeLocked,
		RunE: func(cmd *cobra.Command, args []string) error {
			graph, err := a.graph(cmd.Context(), query)
			if err != nil {
				return err
			}
			reasons, err := graph.Why(args[0])
			if err != nil {
				return err
			}
			return a.report(reasons, func() { a.ui.Printf("%s", graph.Tell(reasons, a.ui.OutStyle)) })
		},
	}
	lockViewFlags(cmd, &query)
	return cmd
}
