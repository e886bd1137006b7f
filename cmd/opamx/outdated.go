package main

import (
	"cmp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/report/depgraph"
)

func outdatedCommand(a *app) *cobra.Command {
	var query depgraph.Query
	var direct bool
	cmd := &cobra.Command{
		Use:   "outdated",
		Short: "List packages that have newer releases, and what holds each back",
		Long: "List the locked packages that have newer releases. The column `upgrade` is what\n" +
			"`opamx upgrade` would lock; where that is not the latest, the reasons follow.",
		Example: "  opamx outdated\n  opamx outdated --direct --json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			s, p, err := a.project()
			if err != nil {
				return err
			}
			l, part, err := query.Open(cmd.Context(), s, p)
			if err != nil {
				return err
			}
			found, err := depgraph.FindOutdated(cmd.Context(), s, p, l, part)
			if err != nil {
				return err
			}
			found = slices.DeleteFunc(found, func(o depgraph.Outdated) bool { return direct && !o.Direct })
			return a.report(found, func() { a.printOutdated(found) })
		},
	}
	cmd.Flags().BoolVar(&direct, "direct", false, "only those that the project asks for by name")
	lockViewFlags(cmd, &query)
	return cmd
}

func (a *app) printOutdated(found []depgraph.Outdated) {
	if len(found) == 0 {
		a.ui.Statusf("Every package is at its latest release")
		return
	}
	rows := [][]string{{"package", "locked", "upgrade", "latest"}}
	var held strings.Builder
	for _, o := range found {
		if o.Tool {
			o.Name += " (tool)"
		} else if o.For != "" {
			o.Name += " (for " + o.For + ")"
		}
		rows = append(rows, []string{o.Name, string(o.Locked), cmp.Or(string(o.Upgrade), "dropped"), string(o.Latest)})
		if len(o.HeldBy) > 0 {
			held.WriteString(a.ui.OutStyle.Bold(o.Name) + "\n  " + strings.Join(o.HeldBy, "\n  ") + "\n")
		}
	}
	a.ui.Table(rows)
	if held.Len() > 0 {
		a.ui.Printf("\nHeld back:\n%s", held.String())
	}
}
