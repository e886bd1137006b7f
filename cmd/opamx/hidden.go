package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/build/opamshim"
	"github.com/opamx/opamx/internal/build/sandbox"
	"github.com/opamx/opamx/internal/cli/manual"
)

// hiddenCommands are run by opamx itself or by its release, never by users.
func hiddenCommands(a *app) []*cobra.Command {
	return []*cobra.Command{
		{ // answers the `opam` commands that a package's build runs
			Use:                opamshim.Command,
			Hidden:             true,
			DisableFlagParsing: true,
			RunE:               func(_ *cobra.Command, args []string) error { return opamshim.Run(args, os.Environ(), a.ui.Out) },
		},
		{ // starts a sandboxed build for a user who is not root
			Use:                sandbox.HelperCommand,
			Hidden:             true,
			DisableFlagParsing: true,
			RunE:               func(_ *cobra.Command, args []string) error { return sandbox.Helper(args) },
		},
		{ // writes the man pages
			Use:    manual.ManCommand + " DIR",
			Hidden: true,
			Args:   cobra.ExactArgs(1),
			RunE:   func(cmd *cobra.Command, args []string) error { return manual.WriteManPages(cmd.Root(), args[0]) },
		},
	}
}
