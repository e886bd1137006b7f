package main

import (
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/workflow/activation"
	"github.com/opamx/opamx/internal/workflow/trust"
	"github.com/opamx/opamx/project"
)

// trustReport is the result of allow and deny.
type trustReport struct {
	Project string            `json:"project"`
	Allowed bool              `json:"allowed"`
	Env     map[string]string `json:"env,omitempty"`
}

func allowCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "allow",
		Short: "Let the shell hook activate this project",
		Long: `Let the shell hook put this project's programs on PATH and set the variables
of its [env] table. Allow only a project whose code you would run.

This holds for the project's present path, until its [env] changes.`,
		Example: "  opamx allow\n  opamx allow --dry-run    # show the [env] that it would allow",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			activation.StepOut()
			root, err := project.Find(".")
			if err != nil {
				return err
			}
			if _, err := activation.CheckPath(root); err != nil {
				return err
			}
			p, err := project.Load(root)
			if err != nil {
				return err
			}
			env, verb := p.Manifest.Env, "Would allow"
			if !a.dryRun {
				if err := trust.AllowEnv(root, env); err != nil {
					return err
				}
				verb = "Allowed"
			}
			return a.report(trustReport{Project: root, Allowed: true, Env: env}, func() {
				a.ui.Statusf("%s %s", verb, root)
				for _, name := range slices.Sorted(maps.Keys(env)) {
					a.ui.Statusf("  %s = %q", name, env[name])
				}
			})
		},
	}
}
