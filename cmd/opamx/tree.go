package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/report/depgraph"
)

func treeCommand(a *app) *cobra.Command {
	var query depgraph.Query
	var invert, all bool
	var depth int
	cmd := &cobra.Command{
		Use:               "tree [PKG...]",
		Short:             "Show the locked dependencies as a tree",
		Example:           "  opamx tree --depth 1\n  opamx tree --invert lwt",
		ValidArgsFunction: a.completeLocked,
		RunE: func(cmd *cobra.Command, names []string) error {
			graph, err := a.graph(cmd.Context(), query)
			if err != nil {
				return err
			}
			trees, err := graph.Trees(names, invert, depth)
			if err != nil {
				return err
			}
			return a.report(trees, func() {
				var note string
				if !all && depth < 0 {
					trees, note = graph.Overview(trees, invert)
				}
				a.ui.Printf("%s", depgraph.Draw(trees, a.ui.OutStyle))
				if note != "" {
					a.ui.Statusf("%s", note)
				}
			})
		},
	}
	cmd.Flags().BoolVar(&invert, "invert", false, "show what needs each package instead")
	cmd.Flags().BoolVar(&all, "all", false, "show every dependency, however long the tree gets")
	cmd.Flags().IntVar(&depth, "depth", -1, "show at most `N` levels below the top")
	cmd.Flags().Lookup("depth").DefValue = "0" // hides the -1 that stands for no limit
	lockViewFlags(cmd, &query)
	return cmd
}
