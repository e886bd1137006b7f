package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/workflow/editing"
	"github.com/opamx/opamx/project"
)

func repoCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "repo",
		Short:   "List, add or remove the project's repositories",
		Example: "  opamx repo list\n  opamx repo add company git+https://example.org/opam-repository.git",
	}
	cmd.AddCommand(repoListCommand(a), repoAddCommand(a), repoRemoveCommand(a))
	return cmd
}

func repoListCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "List the repositories, in order of priority",
		Example: "  opamx repo list\n  opamx repo list --json    # with the locked revisions",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			_, p, err := a.project()
			if err != nil {
				return err
			}
			list := editing.Repositories(p)
			var rows [][]string
			for _, r := range list {
				rows = append(rows, []string{r.Name, r.URL})
			}
			return a.report(list, func() { a.ui.Table(rows) })
		},
	}
}

func repoAddCommand(a *app) *cobra.Command {
	var o editing.Options
	var r project.Repository
	var last bool
	cmd := &cobra.Command{
		Use:   "add NAME URL",
		Short: "Add a repository before the others, then lock and sync",
		Long: `Add a repository before the others, then lock and sync. URL is an HTTP address,
a git repository, a folder or an index .tar.gz. Locked versions stay.`,
		Example: "  opamx repo add company git+https://example.org/opam-repository.git\n  opamx repo add --last archive ../opam-repository-archive",
		Args:    cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			r.Name, r.URL = args[0], args[1]
			return a.edit(cmd, func(ctx context.Context, s *session.Session, root string) (*editing.Result, error) {
				return editing.AddRepository(ctx, s, root, r, last, o)
			})
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&last, "last", false, "put it after the others")
	flags.StringSliceVar(&r.TrustAnchors, "trust-anchor", nil, "validate updates against the `KEY`")
	flags.IntVar(&r.Quorum, "quorum", 0, "require `N` of the trust anchors (default 1)")
	editFlags(cmd, &o)
	return cmd
}

func repoRemoveCommand(a *app) *cobra.Command {
	var o editing.Options
	cmd := &cobra.Command{
		Use:     "remove NAME",
		Short:   "Remove a repository, then lock and sync",
		Example: "  opamx repo remove company",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.edit(cmd, func(ctx context.Context, s *session.Session, root string) (*editing.Result, error) {
				return editing.RemoveRepository(ctx, s, root, args[0], o)
			})
		},
	}
	editFlags(cmd, &o)
	return cmd
}
