package main

import (
	"cmp"
	"slices"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/workflow/activation"
	"github.com/opamx/opamx/internal/workflow/toolrun"
)

// runPlugin is the root command: if the first argument names a plugin, it runs that.
func runPlugin(root *cobra.Command, args []string) error {
	if len(args) > 0 {
		if program, environ, found := toolrun.Plugin(args[0]); found {
			return activation.Exec(slices.Concat([]string{program}, args[1:]), environ)
		}
	}
	return helpOrUnknown(root, args)
}

// helpOrUnknown runs a command that only has subcommands: it prints the help, or refuses
// the argument as an unknown subcommand.
func helpOrUnknown(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return cmd.Help()
	}
	var names []string
	for _, sub := range cmd.Commands() {
		if !sub.Hidden {
			names = append(names, sub.Name())
		}
	}
	hint := suggest.Hint(args[0], names)
	if !cmd.HasParent() {
		hint = cmp.Or(opamEquivalent(args[0]), hint)
	}
	return fault.New(fault.Usage, "unknown command `%s %s`", cmd.CommandPath(), args[0]).
		WithHint("%s", cmp.Or(hint, "see `"+cmd.CommandPath()+" --help`"))
}

// opamEquivalent returns a hint for a command that opam has and opamx does not.
func opamEquivalent(command string) string {
	switch command {
	case "install":
		return "`opamx add PKG` adds a dependency, and `opamx sync` installs the project's"
	case "uninstall":
		return "use `opamx remove PKG`"
	case "exec":
		return "use `opamx run -- COMMAND`"
	case "show":
		return "use `opamx info PKG`"
	case "pin":
		return "use `opamx add PKG --git URL` or `--path DIR`"
	case "switch":
		return "each project has its own switch; `opamx compiler use VERSION` changes its compiler"
	}
	return ""
}

// refuseUnknownSubcommands makes a mistyped subcommand an error; cobra would print
// the help and succeed.
func refuseUnknownSubcommands(cmd *cobra.Command) {
	for _, sub := range cmd.Commands() {
		if sub.HasSubCommands() && !sub.Runnable() {
			sub.Args = cobra.ArbitraryArgs
			sub.RunE = helpOrUnknown
		}
		refuseUnknownSubcommands(sub)
	}
}

// refuseUnknownHelp does the same for `opamx help WORD`.
func refuseUnknownHelp(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	help, _, _ := root.Find([]string{"help"})
	help.PreRunE = func(_ *cobra.Command, args []string) error {
		if found, rest, _ := root.Find(args); found == root && len(rest) > 0 {
			return helpOrUnknown(root, rest)
		}
		return nil
	}
}
