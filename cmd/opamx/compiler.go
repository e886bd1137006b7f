package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/workflow/editing"
	"github.com/opamx/opamx/project"
)

func compilerCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "compiler",
		Short:   "List OCaml compilers, or choose the project's",
		Example: "  opamx compiler list\n  opamx compiler use 5.3.0",
	}
	cmd.AddCommand(compilerListCommand(a), compilerUseCommand(a))
	return cmd
}

func compilerListCommand(a *app) *cobra.Command {
	var all bool
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the compilers for this machine, newest first",
		Example: "  opamx compiler list\n  opamx compiler list --all",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			p, err := project.Around(a.here())
			if err != nil {
				return err
			}
			choices, err := editing.Compilers(cmd.Context(), s, p, all)
			if err != nil {
				return err
			}
			return a.report(choices, func() { a.ui.Table(compilerRows(choices)) })
		},
	}
	cmd.Flags().BoolVar(&all, "all", false, "include variants, prereleases and other machines'")
	return cmd
}

func compilerRows(choices []editing.Choice) (rows [][]string) {
	for _, c := range choices {
		var notes []string
		if c.Name == "system" {
			notes = append(notes, string(c.Version)+", on PATH")
		}
		if c.Locked {
			notes = append(notes, "in use")
		}
		if c.Avoided {
			notes = append(notes, "avoided")
		}
		if !c.Available {
			notes = append(notes, "not for this machine")
		}
		rows = append(rows, []string{c.Name, strings.Join(notes, ", ")})
	}
	return rows
}

func compilerUseCommand(a *app) *cobra.Command {
	var o editing.Options
	var options []string
	cmd := &cobra.Command{
		Use:   "use VERSION",
		Short: "Set the project's compiler, then lock and sync",
		Long: `Set the project's compiler, then lock and sync. VERSION is a release, a series
such as 5.3 for its newest release, bounds, "system" or PACKAGE.VERSION.
The options that the manifest has stay, unless --option gives others.`,
		Example: "  opamx compiler use 5.3.0\n  opamx compiler use 5.3 --option flambda\n  opamx compiler use system",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.edit(cmd, func(ctx context.Context, s *session.Session, root string) (*editing.Result, error) {
				return editing.UseCompiler(ctx, s, root, args[0], options, o)
			})
		},
	}
	cmd.Flags().StringSliceVar(&options, "option", nil, "build it with ocaml-option-`NAME`; \"\" for none")
	editFlags(cmd, &o)
	return cmd
}
