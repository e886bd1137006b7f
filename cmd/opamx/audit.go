package main

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/report/audit"
)

func auditCommand(a *app) *cobra.Command {
	var o audit.Options
	cmd := &cobra.Command{
		Use:   "audit",
		Short: "Check the lock against OCaml's security advisories",
		Long: `Check every locked package against OCaml's security advisories, and exit 1 on
a finding that the manifest does not list under [audit] ignore.`,
		Example: "  opamx audit\n  opamx audit --locked --database ../security-advisories",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			s, p, err := a.project()
			if err != nil {
				return err
			}
			report, err := audit.Run(cmd.Context(), s, p, o)
			if err != nil {
				return err
			}
			if err := a.report(report, func() { a.printAudit(report) }); err != nil {
				return err
			}
			return report.Err()
		},
	}
	cmd.Flags().StringVar(&o.Database, "database", "", "read the advisories from a folder or `URL`")
	lockFlags(cmd, &o.Locking)
	return cmd
}

func (a *app) printAudit(report *audit.Report) {
	style, open := a.ui.OutStyle, report.Open()
	detail := func(label, value string) {
		if value != "" {
			a.ui.Printf("  %s%s\n", label, ui.Plain(value))
		}
	}
	for _, f := range open {
		a.ui.Printf("%s %s  %s\n", style.Bold(f.Package), f.Version, style.Red(ui.Plain(f.ID)))
		detail("", f.Summary)
		detail("severity: ", f.Severity)
		detail("also: ", strings.Join(f.Aliases, ", "))
		detail("fixed in: ", cmp.Or(string(f.Fixed), "no version named"))
		detail("used by: ", strings.Join(f.UsedBy, ", "))
		a.ui.Printf("\n")
	}
	for _, name := range report.UnusedIgnores {
		a.ui.Notef("[audit] ignores %s, which is about no locked package", name)
	}
	verdict := ""
	if ignored := len(report.Findings) - len(open); ignored > 0 {
		verdict = ", ignoring " + ui.Count(ignored, "finding")
	} else if len(open) == 0 {
		verdict = ": none is affected"
	}
	a.ui.Statusf("Checked %s against %s%s", ui.Count(report.Packages, "package"), ui.CountIrregular(report.Advisories, "advisory", "advisories"), verdict)
}
