package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/report/inventory"
)

func listCommand(a *app) *cobra.Command {
	var direct bool
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the packages and tools in _opam",
		Example: "  opamx list\n  opamx list --direct --json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			installed, err := inventory.Open(cmd.Context(), a.here())
			if err != nil {
				return err
			}
			packages, err := installed.Packages()
			if err != nil {
				return err
			}
			packages = slices.DeleteFunc(packages, func(p inventory.Package) bool { return direct && !p.Direct })
			return a.report(packages, func() {
				var rows [][]string
				for _, p := range packages {
					about := p.Synopsis
					if p.Pin != "" {
						about = "(from " + p.Pin + ") " + about
					}
					if p.Tool {
						about = "(tool) " + about
					}
					rows = append(rows, []string{p.Name, string(p.Version), strings.TrimSpace(about)})
				}
				a.ui.Table(rows)
			})
		},
	}
	cmd.Flags().BoolVar(&direct, "direct", false, "only those that the project asks for by name")
	return cmd
}
