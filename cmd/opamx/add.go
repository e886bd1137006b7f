package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/workflow/editing"
)

func addCommand(a *app) *cobra.Command {
	var o editing.Options
	var target editing.Target
	var table editing.Table
	var source editing.Source
	var file string
	cmd := &cobra.Command{
		Use:   "add PKG[CONSTRAINT]...",
		Short: "Add packages to the manifest, then lock and sync",
		Long: `Add packages to the manifest, or change their entries, then lock and sync.
Given no constraint, the version that is locked becomes the lower bound.

With --package, or add-to under [project], they go into that member's dune-project
stanza or opam file instead, and an opam file that dune generates follows.

After a failure or Ctrl-C, the files and _opam are as they were.`,
		Example: `  opamx add dune lwt
  opamx add 'yojson>=2.1,<3' cmdliner.1.3.0
  opamx add --group test alcotest
  opamx add --package app lwt
  opamx add --script report.ml yojson
  opamx add --tool ocamlformat.0.27.0
  opamx add fork --git https://example.org/fork.git --rev main`,
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: a.completePackages,
		RunE: func(cmd *cobra.Command, packages []string) error {
			if source.Rev != "" && source.Git == "" {
				return fault.New(fault.Usage, "--rev needs --git")
			}
			if source.Subpath != "" && source.Git+source.Path+source.URL == "" {
				return fault.New(fault.Usage, "--subpath needs --git, --path or --url")
			}
			if file != "" {
				return a.editScript(func(s *session.Session) (*editing.Result, error) {
					return editing.AddToScript(cmd.Context(), s, file, packages, table, source)
				})
			}
			return a.edit(cmd, func(ctx context.Context, s *session.Session, root string) (*editing.Result, error) {
				return editing.Add(ctx, s, root, packages, target, table, source, o)
			})
		},
	}
	editTableFlags(cmd, &target, &table)
	flags := cmd.Flags()
	flags.StringVar(&source.Git, "git", "", "take the source from the git repository `URL`")
	flags.StringVar(&source.Rev, "rev", "", "with --git, the branch, tag or commit `REV`")
	flags.StringVar(&source.Path, "path", "", "take the source from the folder `DIR`")
	flags.StringVar(&source.URL, "url", "", "take the source from the archive at `URL`")
	flags.StringVar(&source.Subpath, "subpath", "", "the package is in the folder `DIR` of its source")
	cmd.MarkFlagsMutuallyExclusive("git", "path", "url")
	editFlags(cmd, &o)
	scriptFlag(cmd, &file, "package", "manifest")
	return cmd
}
