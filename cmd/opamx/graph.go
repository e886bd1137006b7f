package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/report/depgraph"
)

func graphCommand(a *app) *cobra.Command {
	var query depgraph.Query
	var format string
	cmd := &cobra.Command{
		Use:     "graph",
		Short:   "Draw the locked dependencies, in DOT or Mermaid",
		Example: "  opamx graph | dot -Tsvg > dependencies.svg\n  opamx graph --format mermaid",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var draw func(*depgraph.Graph) string
			switch format {
			case "dot":
				draw = (*depgraph.Graph).DOT
			case "mermaid":
				draw = (*depgraph.Graph).Mermaid
			default:
				return fault.New(fault.Usage, "--format takes dot or mermaid, not %q", format)
			}
			graph, err := a.graph(cmd.Context(), query)
			if err != nil {
				return err
			}
			return a.report(graph, func() { a.ui.Printf("%s", draw(graph)) })
		},
	}
	cmd.Flags().StringVar(&format, "format", "dot", "write `LANGUAGE`: dot or mermaid")
	lockViewFlags(cmd, &query)
	return cmd
}
