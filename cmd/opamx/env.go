package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/workflow/activation"
)

func envCommand(a *app) *cobra.Command {
	var (
		o              enterOptions
		shellName      string
		revert, github bool
	)
	cmd := &cobra.Command{
		Use:   "env",
		Short: "Print shell code that sets the project's environment",
		Long: `Print shell code that sets the project's environment, after syncing if that is
needed. It replaces any other active project or opam switch.

With --json the result is an object of variables; null means unset.`,
		Example: `  eval "$(opamx env)"
  eval "$(opamx env --revert)"
  opamx env --shell fish | source
  opamx env --github`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			shell, ok := envshell.ParseShell(shellName)
			if shellName == "" {
				shell = activation.CallingShell()
			} else if !ok {
				return fault.New(fault.Usage, "--shell takes sh, bash, zsh, fish, csh, pwsh or nu, not %q", shellName)
			}
			environ := os.Environ()
			if revert {
				return a.reportEnv(shell, envshell.Diff(environ, envshell.Revert(environ)))
			}
			root, spec, err := a.environment(cmd.Context(), o)
			if err != nil {
				return err
			}
			if github && !a.dryRun {
				return spec.WriteGitHub(environ, root)
			}
			return a.reportEnv(shell, spec.Changes(environ, root))
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&shellName, "shell", "", "write for `SHELL`: sh, bash, zsh, fish, csh, pwsh, nu")
	flags.BoolVar(&revert, "revert", false, "undo the active project's environment")
	flags.BoolVar(&github, "github", false, "append to $GITHUB_ENV and $GITHUB_PATH")
	enterFlags(cmd, &o)
	cmd.MarkFlagsMutuallyExclusive("github", "revert")
	cmd.MarkFlagsMutuallyExclusive("github", "shell")
	_ = cmd.RegisterFlagCompletionFunc("shell", cobra.FixedCompletions( // fails only if there is no such flag
		[]string{"sh", "bash", "zsh", "fish", "csh", "pwsh", "nu"}, cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

func (a *app) reportEnv(shell envshell.Shell, changes []envshell.Change) error {
	variables := make(map[string]*string, len(changes))
	for _, c := range changes {
		if c.Unset {
			variables[c.Name] = nil
		} else {
			variables[c.Name] = &c.Value
		}
	}
	return a.report(variables, func() { a.ui.Printf("%s", shell.Script(changes)) })
}
