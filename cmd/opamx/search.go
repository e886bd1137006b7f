package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/report/search"
)

func searchCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "search WORD...",
		Short:   "Find packages by name, synopsis, tag or description",
		Example: "  opamx search http client",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, words []string) error {
			packages, err := a.catalog(cmd)
			if err != nil {
				return err
			}
			matches := packages.Search(words)
			return a.report(matches, func() {
				var rows [][]string
				for _, m := range matches {
					rows = append(rows, []string{m.Name, string(m.Version), m.Synopsis})
				}
				a.ui.Table(rows)
				if len(rows) == 0 {
					a.ui.Statusf("No package matches")
				}
			})
		},
	}
}

func (a *app) catalog(cmd *cobra.Command) (*search.Catalog, error) {
	s, err := a.session()
	if err != nil {
		return nil, err
	}
	return search.Open(cmd.Context(), s, a.here())
}
