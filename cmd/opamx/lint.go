package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/publish/lint"
)

func lintCommand(a *app) *cobra.Command {
	var strict bool
	cmd := &cobra.Command{
		Use:   "lint [PATH...]",
		Short: "Check manifests and opam files for mistakes",
		Long: `Check manifests and opam files for mistakes, and exit with 1 if any is an error.

A PATH is a file, a project, a repository or a folder of opam files. Without
one, the current project is checked, or else the current folder.`,
		Example: "  opamx lint\n  opamx lint --strict quill.opam\n  opamx lint ../team-repository",
		RunE: func(_ *cobra.Command, paths []string) error {
			if len(paths) == 0 {
				dir, err := lint.DefaultPath()
				if err != nil {
					return err
				}
				paths = []string{dir}
			}
			report, err := lint.Paths(paths)
			if err != nil {
				return err
			}
			errs := len(lint.Errors(report.Findings))
			err = a.report(report, func() {
				for _, f := range report.Findings {
					colour := a.ui.OutStyle.Yellow
					if f.Severity == lint.Error {
						colour = a.ui.OutStyle.Red
					}
					a.ui.Printf("%s: %s: %s\n", ui.Plain(f.Place()), colour(f.Label()), ui.Plain(f.Message))
				}
				a.ui.Statusf("Checked %s: %s, %s", ui.Count(report.Files, "file"), ui.Count(errs, "error"), ui.Count(len(report.Findings)-errs, "warning"))
			})
			if err == nil && (errs > 0 || strict && len(report.Findings) > 0) {
				return silentExit(1)
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&strict, "strict", false, "fail on warnings too")
	return cmd
}
