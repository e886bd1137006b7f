package main

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/config"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/report/audit"
	"github.com/opamx/opamx/internal/workflow/locking"
)

func auditCommand(a *app) *cobra.Command {
	var o locking.Options
	var database string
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
			locked, err := locking.Ensure(cmd.Context(), s, p, o)
			if err != nil {
				return err
			}
			location := cmp.Or(config.Locate(".", database), p.Manifest.Audit.Database, audit.Official)
			advisories, err := audit.Load(cmd.Context(), s.Fetcher(p.Root), location)
			if err != nil {
				return err
			}
			report := audit.Check(locked.Lock, advisories, p.Manifest.Audit.Ignore)
			if err := a.report(report, func() { a.printAudit(report) }); err != nil {
				return err
			}
			if open := report.Open(); len(open) > 0 {
				remedy := "upgrade " + open[0].Package
				if open[0].Package == "ocaml" {
					remedy = "compiler use " + cmp.Or(string(open[0].Fixed), "VERSION")
				}
				return fault.New(fault.Other, "found %s", auditCount(len(open), "vulnerabilit")).
					WithHint("run `opamx %s`, or accept a finding in opamx.toml:\n      [audit]\n      ignore = [%q]", remedy, open[0].ID)
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&database, "database", "", "read the advisories from a folder or `URL`")
	lockFlags(cmd, &o)
	return cmd
}

func (a *app) printAudit(report *audit.Report) {
	style, open := a.ui.OutStyle, report.Open()
	for _, f := range open {
		lines := []string{f.Summary, "severity: " + f.Severity, "also: " + strings.Join(f.Aliases, ", "),
			"fixed in: " + cmp.Or(string(f.Fixed), "no version named"), "used by: " + strings.Join(f.UsedBy, ", ")}
		a.ui.Printf("%s %s  %s\n", style.Bold(f.Package), f.Version, style.Red(ui.Plain(f.ID)))
		for _, line := range lines {
			if line != "" && !strings.HasSuffix(line, ": ") {
				a.ui.Printf("  %s\n", ui.Plain(line))
			}
		}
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
	a.ui.Statusf("Checked %s against %s%s", ui.Count(report.Packages, "package"), auditCount(report.Advisories, "advisor"), verdict)
}

// auditCount is ui.Count for a noun that ends in "y", given without it.
func auditCount(n int, stem string) string {
	if n == 1 {
		return "1 " + stem + "y"
	}
	return ui.Count(n, stem+"ie")
}
