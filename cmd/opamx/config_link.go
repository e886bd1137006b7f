package main

import (
	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/report/linkflags"
	"github.com/opamx/opamx/project"
)

func configCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "config",
		Short:   "Show how to compile and link against installed libraries",
		Example: "  opamx config link --native --recursive zarith",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(configLinkCommand(a))
	return cmd
}

func configLinkCommand(a *app) *cobra.Command {
	var q linkflags.Query
	var include, preprocess bool
	cmd := &cobra.Command{
		Use:   "link PACKAGE[.LIBRARY]...",
		Short: "Print the compiler's arguments for linking with libraries",
		Long: `Print the compiler's arguments for linking with installed libraries, from the
library and syntax sections of a package's .config file, else from its META.`,
		Example: "  ocamlopt $(opamx config link --native --recursive zarith) main.ml\n  opamx config link --include lwt.unix",
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, names []string) error {
			root, err := project.Find(".")
			if err != nil {
				return err
			}
			installed, err := linkflags.Open(cmd.Context(), root)
			if err != nil {
				return err
			}
			q.Names = names
			if include {
				q.Kind = linkflags.Include
			} else if preprocess {
				q.Kind = linkflags.Preprocess
			}
			args, err := installed.Arguments(q)
			if err != nil {
				return err
			}
			return a.report(map[string][]string{"arguments": args}, func() { a.ui.Printf("%s\n", linkflags.Line(args)) })
		},
	}
	flags := cmd.Flags()
	flags.Bool("byte", false, "for ocamlc (the default)")
	flags.BoolVar(&q.Native, "native", false, "for ocamlopt")
	flags.BoolVar(&include, "include", false, "print only the -I options, for compiling")
	flags.BoolVar(&preprocess, "pp", false, "print the preprocessor's arguments instead")
	flags.BoolVarP(&q.Recursive, "recursive", "r", false, "add all that the libraries require, first")
	cmd.MarkFlagsMutuallyExclusive("byte", "native")
	cmd.MarkFlagsMutuallyExclusive("include", "pp")
	return cmd
}
