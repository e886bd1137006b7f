package main

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/report/health"
)

func statusCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "status",
		Short:   "Show whether the lock and _opam are up to date",
		Example: "  opamx status",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			s, p, err := a.project()
			if err != nil {
				return err
			}
			status, err := health.StatusOf(cmd.Context(), s, p)
			if err != nil {
				return err
			}
			return a.report(status, func() {
				findings := []health.Finding{
					{Check: "project", Detail: status.Root},
					{Check: "compiler", Detail: cmp.Or(status.Compiler, "none installed")},
					{Check: "groups", Detail: cmp.Or(strings.Join(status.Groups, ", "), "none")},
				}
				if status.Environment != "" {
					findings = append(findings, health.Finding{Check: "environment", Detail: status.Environment})
				}
				a.printFindings(append(findings, status.Findings()...), false)
				if len(status.Pending) > 0 {
					a.ui.Statusf("\nThe lock differs from _opam:")
					a.ui.Changes(status.Pending)
				}
			})
		},
	}
}
