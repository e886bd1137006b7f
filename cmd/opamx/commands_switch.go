package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/build/opamshim"
)

func switchCommands(a *app) []*cobra.Command {
	return []*cobra.Command{verifyCommand(a), {
		Use:                opamshim.Command,
		Hidden:             true,
		DisableFlagParsing: true,
		RunE:               func(_ *cobra.Command, args []string) error { return opamshim.Run(args, os.Environ(), a.ui.Out) },
	}}
}
