package main

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/cli/config"
)

// applyFlagVariables sets the flags that environment variables stand for, if cmd has them.
// The command line wins: a variable is ignored if its flag, or one that excludes it, is given.
func applyFlagVariables(cmd *cobra.Command) error {
	flags := cmd.Flags()
	var set []string
	for _, name := range []string{"offline", "locked", "frozen"} {
		f := flags.Lookup(name)
		if f == nil || f.Changed || slices.ContainsFunc(f.Annotations[exclusiveGroups], func(group string) bool {
			return slices.ContainsFunc(strings.Fields(group), flags.Changed)
		}) {
			continue
		}
		on, err := config.Switch("OPAMX_" + strings.ToUpper(name))
		if err != nil {
			return err
		}
		if on {
			set = append(set, name)
		}
	}
	if slices.Contains(set, "locked") && slices.Contains(set, "frozen") {
		return errors.New("OPAMX_LOCKED and OPAMX_FROZEN cannot both be set; unset one, or give the flag that should count")
	}
	for _, name := range set {
		if err := flags.Set(name, "true"); err != nil {
			return err
		}
	}
	return nil
}
