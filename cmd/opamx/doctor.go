package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/report/health"
)

func doctorCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "doctor",
		Short:   "Check this machine and the project for what would stop a sync",
		Long:    "Check this machine and the project. Exits 1 if something would stop a sync.",
		Example: "  opamx doctor",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			findings := health.Diagnose(cmd.Context(), s)
			err = a.report(findings, func() { a.printFindings(findings, true) })
			if err == nil && slices.ContainsFunc(findings, func(f health.Finding) bool { return f.Level == health.Problem }) {
				return silentExit(fault.Other)
			}
			return err
		},
	}
}

// printFindings writes each finding's check and detail in columns.
func (a *app) printFindings(findings []health.Finding, showLevel bool) {
	style, column := a.ui.OutStyle, 0
	for _, f := range findings {
		column = max(column, len(f.Check)+2)
	}
	paint := map[health.Level]func(string) string{health.OK: style.Green, health.Warning: style.Yellow, health.Problem: style.Red}
	for _, f := range findings {
		lead, indent := style.Bold(fmt.Sprintf("%-*s", column, f.Check)), column
		if showLevel {
			lead, indent = paint[f.Level](fmt.Sprintf("%-9s", f.Level))+lead, indent+9
		}
		text := ui.Wrap(ui.Plain(strings.TrimSpace(f.Detail+"\n"+f.Hint)), cmp.Or(a.ui.Width(), 1000)-indent)
		a.ui.Printf("%s%s\n", lead, strings.ReplaceAll(text, "\n", "\n"+strings.Repeat(" ", indent)))
	}
}
