package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/workflow/editing"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/internal/workflow/script"
)

// scriptFlag adds the flag that makes a command work on a single-file program, and not on the project.
func scriptFlag(cmd *cobra.Command, file *string, excluded ...string) {
	cmd.Flags().StringVar(file, "script", "", "work on the single-file program `FILE`")
	for _, other := range excluded {
		cmd.MarkFlagsMutuallyExclusive("script", other)
	}
}

// editScript runs an edit of a script's header, and reports it.
func (a *app) editScript(run func(s *session.Session) (*editing.Result, error)) error {
	s, err := a.session()
	if err != nil {
		return err
	}
	result, err := run(s)
	if err != nil {
		return err
	}
	return a.report(result, func() { a.printEdits(&editing.Result{Edits: result.Edits}) })
}

func (a *app) lockScript(ctx context.Context, file string, o locking.Options) error {
	s, err := a.session()
	if err != nil {
		return err
	}
	result, err := script.Lock(ctx, s, file, o)
	if err != nil {
		return err
	}
	return a.report(result, func() {
		a.ui.Changes(result.Changes)
		if !result.Changed {
			a.ui.Statusf("%s.lock is up to date, with %s", ui.Plain(file), ui.Count(len(result.Lock.Packages), "package"))
		}
	})
}
