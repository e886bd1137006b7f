package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/workflow/activation"
)

func hookCommand(a *app) *cobra.Command {
	var prompt, first bool
	cmd := &cobra.Command{
		Use:   "hook bash|zsh|fish|direnv",
		Short: "Print the hook that activates projects as you cd",
		Long: `Print the hook for a shell's rc file. With it, entering an allowed project
applies its environment, and leaving undoes that. The hook never solves, builds
or uses the network.

The hook for direnv defines "use opamx", for a project's .envrc.`,
		Example: `  eval "$(opamx hook bash)"      # last in ~/.bashrc
  eval "$(opamx hook zsh)"       # last in ~/.zshrc
  opamx hook fish | source       # in ~/.config/fish/config.fish
  eval "$(opamx hook direnv)"    # in ~/.config/direnv/direnvrc`,
		Args:      cobra.ExactArgs(1),
		ValidArgs: []string{"bash", "zsh", "fish", "direnv"},
		RunE: func(cmd *cobra.Command, args []string) error {
			// By its full path, so that no project's PATH can put another in its place.
			program, err := os.Executable()
			if err != nil {
				return err
			}
			shell, direnv := envshell.Shell(args[0]), args[0] == "direnv"
			code, ok := shell.Hook(program)
			switch {
			case direnv && prompt:
				code = activation.Direnv(cmd.Context(), activation.RevertProcessEnv())
			case direnv:
				code = activation.DirenvHook(program)
			case !ok:
				return fault.New(fault.Usage, "there are hooks for bash, zsh, fish and direnv, not for %q", args[0]).
					WithHint("in other shells, use `opamx env` or `opamx shell`")
			case prompt:
				code = activation.Prompt(cmd.Context(), shell, activation.RevertProcessEnv(), first)
			}
			a.ui.Printf("%s", code)
			return nil
		},
	}
	// The hooks' own flags. Running shells go on using them after an upgrade.
	cmd.Flags().BoolVar(&prompt, "prompt", false, "print the code for this prompt")
	cmd.Flags().BoolVar(&first, "first", false, "this is the shell's first prompt")
	cmd.Flags().Lookup("prompt").Hidden = true
	cmd.Flags().Lookup("first").Hidden = true
	return cmd
}
