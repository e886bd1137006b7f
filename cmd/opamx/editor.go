package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/workflow/editorsetup"
)

func editorCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "editor vscode|zed|helix|neovim|emacs",
		Short: "Make an editor use the project's language server",
		Long: `Make an editor start the project's language server, with no need of opam.

For VS Code, Zed and Helix this edits the project's settings, and keeps their
other content. For Neovim and Emacs it prints lines for your own configuration,
which serve every project.`,
		Example:   "  opamx editor vscode\n  opamx editor neovim >> ~/.config/nvim/init.lua",
		Args:      cobra.ExactArgs(1),
		ValidArgs: editorsetup.Editors(),
		RunE: func(_ *cobra.Command, args []string) error {
			s, err := a.session()
			if err != nil {
				return err
			}
			result, err := editorsetup.Run(s, args[0])
			if err != nil {
				return err
			}
			return a.report(result, func() { a.printEditorSetup(result) })
		},
	}
}

func (a *app) printEditorSetup(result *editorsetup.Result) {
	switch {
	case result.Lines != "":
		a.ui.Statusf("These lines go in your %s", result.File)
		a.ui.Printf("%s", result.Lines)
	case result.Changed:
		a.ui.Statusf("%s %s", a.verb("Wrote", "Would write"), result.File)
	default:
		a.ui.Statusf("%s has the setting already", result.File)
	}
}
