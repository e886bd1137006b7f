package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/opamx/opamx/internal/base/fault"
)

// usageError reports a mistake on the command line, and points to the command's help.
func usageError(cmd *cobra.Command, err error) error {
	return fault.New(fault.Usage, "%w", err).WithHint("see `%s --help`", cmd.CommandPath())
}

// checkFlags makes the checks that cobra leaves until after PersistentPreRunE, and
// refuses empty values, which usually come from a shell variable that is not set.
func checkFlags(cmd *cobra.Command) error {
	if err := cmd.ValidateRequiredFlags(); err != nil {
		return err
	}
	var given []*pflag.Flag
	cmd.Flags().Visit(func(f *pflag.Flag) { given = append(given, f) })
	for _, f := range given {
		if names := conflictingFlags(cmd, f); names != nil {
			return fmt.Errorf("--%s cannot be used together", strings.Join(names, " and --"))
		}
	}
	if err := cmd.ValidateFlagGroups(); err != nil {
		return err
	}
	for _, f := range given {
		if f.Value.Type() == "string" && f.Value.String() == "" {
			return fmt.Errorf("--%s needs a value that is not empty", f.Name)
		}
	}
	return nil
}

// exclusiveGroups is the annotation in which MarkFlagsMutuallyExclusive stores each of a
// flag's groups, as names separated by spaces.
const exclusiveGroups = "cobra_annotation_mutually_exclusive"

// conflictingFlags returns f and the given flags that exclude it, or nil if there are none.
func conflictingFlags(cmd *cobra.Command, f *pflag.Flag) []string {
	for _, group := range f.Annotations[exclusiveGroups] {
		given := slices.DeleteFunc(strings.Fields(group), func(name string) bool { return !cmd.Flags().Changed(name) })
		if len(given) > 1 {
			slices.Sort(given)
			return given
		}
	}
	return nil
}
