package main

import (
	"cmp"
	"context"
	"errors"
	"os"
	"os/exec"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/workflow/syncing"
)

func shellCommand(a *app) *cobra.Command {
	var (
		o     enterOptions
		build string
	)
	cmd := &cobra.Command{
		Use:   "shell",
		Short: "Open a subshell in the project's environment",
		Long: `Start $SHELL in the project's environment, after syncing if that is needed.

With --build, start it in the folder and the environment of a package whose
build has failed. It has the package's dependencies, and does not touch _opam.`,
		Example: "  opamx shell\n  opamx shell --build zarith",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			program := cmp.Or(os.Getenv("SHELL"), "/bin/sh")
			if cmd.Flags().Changed("build") {
				return a.buildShell(cmd.Context(), program, build)
			}
			root, spec, err := a.environment(cmd.Context(), o)
			if err != nil {
				return err
			}
			a.ui.Statusf("Entering the environment of %s; `exit` leaves it", root)
			return a.replaceProcess([]string{program}, spec.Enter(os.Environ(), root))
		},
	}
	cmd.Flags().StringVar(&build, "build", "", "enter the failed build of `PACKAGE`")
	enterFlags(cmd, &o)
	_ = cmd.RegisterFlagCompletionFunc("build", a.completeLocked) // fails only if there is no such flag
	return cmd
}

func (a *app) buildShell(ctx context.Context, program, pkg string) error {
	root, err := a.findRoot()
	if err != nil {
		return err
	}
	s, err := a.session()
	if err != nil {
		return err
	}
	if a.dryRun {
		a.ui.Statusf("Would enter the failed build of %s", pkg)
		return nil
	}
	var code int
	err = syncing.BuildShell(ctx, s, root, pkg, func(dir string, environ []string) error {
		a.ui.Statusf("Entering the failed build of %s in %s; `exit` leaves it", pkg, dir)
		shell := exec.Command(program) // Ctrl-C belongs to the shell, so ctx must not end it
		shell.Dir, shell.Env = dir, environ
		shell.Stdin, shell.Stdout, shell.Stderr = os.Stdin, os.Stdout, os.Stderr
		err := shell.Run()
		if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.Exited() {
			code, err = exit.ExitCode(), nil
		}
		return err
	})
	if err == nil && code != 0 {
		return silentExit(code)
	}
	return err
}
