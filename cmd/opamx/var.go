package main

import (
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/report/inventory"
	"github.com/opamx/opamx/internal/store/switchdir"
)

func varCommand(a *app) *cobra.Command {
	var pkg string
	cmd := &cobra.Command{
		Use:     "var [NAME]",
		Short:   "Print one of opam's variables, or list them",
		Example: "  opamx var lib\n  opamx var ocaml:version\n  opamx var --package ocaml",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			installed, err := inventory.Open(cmd.Context(), a.here())
			if err != nil {
				return err
			}
			if len(args) == 1 {
				name := args[0]
				if pkg != "" {
					name = pkg + ":" + name
				}
				value, err := installed.Variable(name)
				if err != nil {
					return err
				}
				return a.report(switchdir.Variables{name: value}, func() { a.ui.Printf("%s\n", value) })
			}
			vars := installed.Variables(pkg)
			return a.report(vars, func() {
				for _, name := range slices.Sorted(maps.Keys(vars)) {
					a.ui.Printf("%s = %s\n", a.ui.OutStyle.Bold(name), vars[name])
				}
			})
		},
	}
	cmd.Flags().StringVar(&pkg, "package", "", "take the variables of `PKG`")
	return cmd
}
