package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/source/repo"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/project"
)

func updateCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "update",
		Short: "Ask the repositories for what is new",
		Long: "Ask the project's repositories for what is new; outside a project, the default\n" +
			"repository. The lock stays as it is: `opamx upgrade` takes newer versions.",
		Example: "  opamx update && opamx outdated",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if a.offline {
				return fault.New(fault.Usage, "`update` asks remote repositories, which --offline forbids").
					WithHint("repositories on this machine are always read as they are, with no update")
			}
			s, err := a.session()
			if err != nil {
				return err
			}
			p, err := project.Around(a.here())
			if err != nil {
				return err
			}
			set, err := locking.Repositories(cmd.Context(), s, p, !s.DryRun)
			if err != nil {
				return err
			}
			statuses := set.Statuses()
			return a.report(map[string][]repo.Status{"repositories": statuses}, func() {
				for _, status := range statuses {
					a.printUpdate(status)
				}
			})
		},
	}
}

func (a *app) printUpdate(r repo.Status) {
	size := ui.Count(r.Definitions, "version") + " of " + ui.Count(r.Names, "package")
	switch {
	case a.dryRun:
		a.ui.Statusf("Would ask %s, at %s", r.Name, r.URL)
	case r.Previous == "":
		a.ui.Statusf("Read %s at %.10s: %s", r.Name, r.Revision, size)
	case r.Previous == r.Revision:
		a.ui.Statusf("%s is up to date at %.10s: %s", r.Name, r.Revision, size)
	default:
		a.ui.Statusf("Updated %s from %.10s to %.10s: %s", r.Name, r.Previous, r.Revision, size)
	}
}
