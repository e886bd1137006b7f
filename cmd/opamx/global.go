package main

import (
	"errors"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/workflow/global"
	"github.com/opamx/opamx/project"
)

// addGlobalFlag gives --global to cmd, or to its subcommands, if they work on a project.
func addGlobalFlag(a *app, cmd *cobra.Command) {
	switch cmd.Name() {
	case "init", "add", "remove", "compiler", "repo", "import", "export", "audit", "lock", "sync", "upgrade",
		"run", "env", "shell", "status", "list", "tree", "why", "outdated", "graph", "search", "info", "files", "owner",
		"var", "subst", "verify", "update", "fetch", "depexts":
	default:
		return
	}
	targets := cmd.Commands()
	if len(targets) == 0 {
		targets = []*cobra.Command{cmd}
	}
	for _, target := range targets {
		target.Flags().BoolVar(&a.global, "global", false, "use the global environment, not the project")
		if target.Flags().Lookup("script") != nil {
			target.MarkFlagsMutuallyExclusive("global", "script")
		}
	}
}

// checkGlobal fails if --global names an environment that does not exist, and that cmd would not make.
func (a *app) checkGlobal(cmd *cobra.Command) error {
	if !a.global || cmd.Name() == "init" || cmd.Name() == "import" {
		return nil
	}
	_, err := global.Root()
	return err
}

// here returns the folder from which to look for the project.
func (a *app) here() string {
	if a.global {
		return global.Dir()
	}
	return "."
}

// findRoot returns the folder of the project that the command is to work on.
func (a *app) findRoot() (string, error) {
	root, err := project.Find(a.here())
	if errors.Is(err, fs.ErrNotExist) && global.Exists() {
		return "", fault.New(fault.Usage, "%w", err).WithHint("add --global for the global environment, or run `opamx init` to start a project here")
	}
	return root, err
}
