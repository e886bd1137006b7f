package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/workflow/syncing"
	"github.com/opamx/opamx/internal/workflow/toolrun"
)

func toolInstallCommand(a *app) *cobra.Command {
	var r toolrun.Request
	var consent syncing.Options
	cmd := &cobra.Command{
		Use:   "install PKG[CONSTRAINT]",
		Short: "Put a package's programs on your PATH for good",
		Long: `Install a package apart from any project, and link its programs into
$XDG_BIN_HOME, else ~/.local/bin. They need no activation and no cache. A file
there that is not opamx's is never replaced.

The repositories and the compiler are chosen as by "tool run", and then kept.`,
		Example:           "  opamx tool install unison\n  opamx tool install ocamlformat=0.27.0 --compiler 5.3.0",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: a.completePackages,
		RunE: func(cmd *cobra.Command, args []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			r.Package = args[0]
			result, err := toolrun.Install(cmd.Context(), s, r, consent)
			if err != nil {
				return err
			}
			return a.report(result, func() { a.printInstallation(*result) })
		},
	}
	toolInstallFlags(cmd, &r, &consent)
	cmd.Flags().BoolVar(&r.Upgrade, "upgrade", false, "look for newer versions than the installed ones")
	return cmd
}

func toolUpgradeCommand(a *app) *cobra.Command {
	var r toolrun.Request
	var consent syncing.Options
	cmd := &cobra.Command{
		Use:   "upgrade [PKG[CONSTRAINT]...]",
		Short: "Move installed tools to their newest versions",
		Long: `Move the named tools, or all, to the newest versions within the constraint that
each was installed with. A tool whose upgrade fails stays as it was.`,
		Example:           "  opamx tool upgrade\n  opamx tool upgrade 'ocamlformat<0.30'",
		ValidArgsFunction: completeInstalledTools,
		RunE: func(cmd *cobra.Command, packages []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			results, err := toolrun.Upgrade(cmd.Context(), s, packages, r, consent)
			if err != nil {
				return err
			}
			return a.report(results, func() {
				for _, result := range results {
					a.printInstallation(result)
				}
				a.noteIfNoTools(len(results))
			})
		},
	}
	toolInstallFlags(cmd, &r, &consent)
	return cmd
}

func toolInstallFlags(cmd *cobra.Command, r *toolrun.Request, consent *syncing.Options) {
	cmd.Flags().StringVar(&r.Program, "program", "", "link only the package's program `NAME`")
	originFlags(cmd, &r.Origin)
	consentFlags(cmd, consent)
}

func (a *app) printInstallation(in toolrun.Installation) {
	if a.dryRun {
		a.ui.Statusf("Would have %s %s installed", in.Name, in.Version)
		return
	}
	a.ui.Statusf("%s %s is installed as %s", in.Name, in.Version, ui.Plain(strings.Join(in.Programs, ", ")))
}

func (a *app) noteIfNoTools(count int) {
	if count == 0 {
		a.ui.Statusf("No tool is installed; `opamx tool install PKG` installs one")
	}
}

func toolListCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:               "list",
		Short:             "List the installed tools and their programs",
		Example:           "  opamx tool list",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			tools, err := toolrun.List(cmd.Context())
			if err != nil {
				return err
			}
			return a.report(tools, func() {
				var rows [][]string
				for _, tool := range tools {
					rows = append(rows, []string{tool.Name, string(tool.Version), strings.Join(tool.Programs, " ")})
				}
				a.ui.Table(rows)
				a.noteIfNoTools(len(tools))
			})
		},
	}
}

func toolUninstallCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:               "uninstall PKG...",
		Short:             "Remove installed tools and their links",
		Example:           "  opamx tool uninstall unison",
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: completeInstalledTools,
		RunE: func(cmd *cobra.Command, names []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			removed, err := toolrun.Uninstall(cmd.Context(), s, names)
			if err != nil {
				return err
			}
			return a.report(removed, func() {
				for _, tool := range removed {
					a.ui.Statusf("%s %s %s", a.verb("Uninstalled", "Would uninstall"), tool.Name, tool.Version)
				}
			})
		},
	}
}

func completeInstalledTools(_ *cobra.Command, args []string, prefix string) ([]cobra.Completion, cobra.ShellCompDirective) {
	return completeFrom(toolrun.Names(), args, prefix)
}
