package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/publish/admin"
)

func adminCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "admin",
		Short:   "Maintain a repository that is a folder",
		Long:    "Maintain the repository in the current folder, or in the one that -C names.",
		Example: "  opamx -C repository admin cache\n  opamx -C repository admin index",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(adminIndexCommand(a), adminCacheCommand(a), adminCheckCommand(a))
	return cmd
}

func adminIndexCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "index",
		Short:   "Write index.tar.gz, so that any web server can serve the folder",
		Example: "  opamx -C repository admin index",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			r, err := admin.Index(cmd.Context(), s, ".")
			if err != nil {
				return err
			}
			return a.report(r, func() {
				a.ui.Statusf("%s %s with %s", a.verb("Wrote", "Would write"), r.File, ui.Count(r.Packages, "definition"))
			})
		},
	}
}

func adminCacheCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "cache [PACKAGE[.VERSION]...]",
		Short:   "Download the packages' sources into cache/, an archive mirror",
		Example: "  opamx admin cache\n  opamx admin cache quill inkwell.2.0",
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			r, err := admin.Cache(cmd.Context(), s, ".", args)
			if err != nil {
				return err
			}
			err = a.report(r, func() {
				for _, skipped := range r.Skipped {
					a.ui.Warnf("not mirroring %s of %s: %s", skipped.URL, skipped.Package, skipped.Reason)
				}
				a.ui.Statusf("%s %s to %s/, %d already there", a.verb("Added", "Would add"), ui.Count(r.Added, "file"), admin.CacheFolder, r.Present)
			})
			if err != nil {
				return err
			}
			return r.Err()
		},
	}
}

func adminCheckCommand(a *app) *cobra.Command {
	var q admin.CheckQuery
	cmd := &cobra.Command{
		Use:   "check [PACKAGE[.VERSION]...]",
		Short: "Tell which packages cannot be installed, and why",
		Long: `Tell which packages cannot be installed with any compiler, and why, and exit
with 3 if there are any. Those whose own available field excludes the platform
are only counted, or listed under --verbose.`,
		Example: "  opamx admin check\n  opamx admin check --with https://opam.ocaml.org --platform macos-arm64",
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			q.Packages = args
			r, err := admin.Check(cmd.Context(), s, ".", q)
			if err != nil {
				return err
			}
			err = a.report(r, func() {
				shown := r.Broken
				if a.ui.Verbose {
					shown = slices.Concat(r.Unavailable, shown)
				}
				for _, f := range shown {
					a.ui.Printf("%s\n  %s\n", a.ui.OutStyle.Bold(f.Name+"."+string(f.Version)), ui.Plain(strings.Join(f.Reasons, "\n  ")))
				}
				a.ui.Statusf("On %s: %s broken, %d not meant for it", r.Platform, ui.Count(len(r.Broken), "package"), len(r.Unavailable))
				if r.NeedsSystemCompiler() {
					a.ui.Notef("a machine's own OCaml does not count; --with adds a repository of compilers")
				}
			})
			if err == nil && len(r.Broken) > 0 {
				return silentExit(fault.NoSolution)
			}
			return err
		},
	}
	cmd.Flags().StringArrayVar(&q.With, "with", nil, "also take dependencies from the repository at `URL`")
	cmd.Flags().StringVar(&q.Platform, "platform", "", "check for `PLATFORM` instead of this machine's")
	return cmd
}
