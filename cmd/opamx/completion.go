package main

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/cli/config"
	"github.com/opamx/opamx/internal/source/repo"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/opam"
	"github.com/opamx/opamx/project"
)

func completionCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "completion bash|zsh|fish",
		Short: "Print the tab completions for a shell",
		Long: `Print the tab completions for a shell. They include the names of packages,
from the lock and from repositories that have been read before.`,
		Example: `  source <(opamx completion bash)    # needs bash-completion
  source <(opamx completion zsh)     # after compinit
  opamx completion fish | source`,
		Args:      cobra.ExactArgs(1),
		ValidArgs: []string{"bash", "zsh", "fish"},
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := cobra.OnlyValidArgs(cmd, args); err != nil {
				return usageError(cmd, err)
			}
			switch args[0] {
			case "bash":
				return cmd.Root().GenBashCompletionV2(a.ui.Out, true)
			case "zsh":
				return cmd.Root().GenZshCompletion(a.ui.Out)
			}
			return cmd.Root().GenFishCompletion(a.ui.Out, true)
		},
	}
}

// completePackages offers the packages of every cached repository, without the network.
func (a *app) completePackages(_ *cobra.Command, args []string, prefix string) ([]cobra.Completion, cobra.ShellCompDirective) {
	var names []string
	if settings, err := config.Load(); err == nil {
		names = repo.CachedNames(settings.CacheDir)
	}
	return completeFrom(names, args, prefix)
}

// completeLocked offers the packages in the project's lock.
func (a *app) completeLocked(_ *cobra.Command, args []string, prefix string) ([]cobra.Completion, cobra.ShellCompDirective) {
	var names []string
	if root, err := project.Find(cmp.Or(a.dir, ".")); err == nil { // -C is parsed, but not applied
		if l, err := lock.Read(filepath.Join(root, lock.FileName)); err == nil {
			for _, p := range l.Packages {
				names = append(names, p.Name)
			}
		}
	}
	return completeFrom(names, args, prefix)
}

// completeFrom offers the names that start with prefix and are not yet among args.
// Completion scripts expand what they are given, so only package names may pass.
func completeFrom(names, args []string, prefix string) ([]cobra.Completion, cobra.ShellCompDirective) {
	names = slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		return !strings.HasPrefix(name, prefix) || slices.Contains(args, name) || opam.CheckName(name) != nil
	})
	slices.Sort(names)
	return slices.Compact(names), cobra.ShellCompDirectiveNoFileComp
}
