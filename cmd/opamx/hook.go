package main

import (
	"github.com/spf13/cobra"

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
			var code string
			var err error
			if prompt {
				code, err = activation.HookPrompt(cmd.Context(), args[0], first)
			} else {
				code, err = activation.Hook(args[0])
			}
			if err != nil {
				return err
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
