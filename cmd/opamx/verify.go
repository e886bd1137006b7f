package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/workflow/syncing"
)

func verifyCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "verify",
		Short: "Report changed, missing and stray files in _opam",
		Long: "Compare every file in _opam with what its package installed, and report those\n" +
			"that are changed, missing or stray. The exit code is 1 if there are any.",
		Example: "  opamx verify\n  opamx verify || opamx sync --repair",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			root, err := a.findRoot()
			if err != nil {
				return err
			}
			report, err := syncing.Verify(cmd.Context(), root)
			if err != nil {
				return err
			}
			err = a.report(report, func() {
				var rows [][]string
				for _, p := range report.Problems {
					rows = append(rows, []string{string(p.Fault), ui.Plain(p.Path), p.Package})
				}
				a.ui.Table(rows)
			})
			if err == nil && len(report.Problems) > 0 {
				return fault.New(fault.Other, "_opam differs from what was installed in %s", ui.Count(len(report.Problems), "file")).
					WithHint("run `opamx sync --repair`")
			}
			a.ui.Statusf("Verified %s of %s", ui.Count(report.Files, "file"), ui.Count(report.Packages, "package"))
			return err
		},
	}
}
