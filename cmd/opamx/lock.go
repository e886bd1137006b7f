package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/cli/ui"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/internal/workflow/syncing"
)

func lockCommand(a *app) *cobra.Command {
	var o locking.Options
	var asOf, file string
	cmd := &cobra.Command{
		Use:   "lock",
		Short: "Write opamx.lock, if it is missing or out of date",
		Long: "Write opamx.lock, if it is missing or out of date. Locked versions stay unless\n" +
			"the manifest forces them to move; `opamx upgrade` moves them.",
		Example: "  opamx lock\n  opamx lock --check\n  opamx lock --as-of 2025-01-31\n  opamx lock --script report.ml",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if o.AsOf, err = parseTime(asOf); err != nil {
				return err
			}
			if file != "" {
				return a.lockScript(cmd.Context(), file, o)
			}
			s, root, err := a.root()
			if err != nil {
				return err
			}
			result, err := syncing.Lock(cmd.Context(), s, root, o)
			if err != nil {
				return err
			}
			return a.report(result, func() { a.printLocked(result) })
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&o.Locked, "check", false, "change nothing; exit 4 if the lock is out of date")
	flags.BoolVar(&o.Locked, "locked", false, "the same as --check")
	flags.BoolVar(&o.Lowest, "lowest", false, "take the oldest direct dependencies that fit")
	flags.StringVar(&asOf, "as-of", "", "read git repositories as they were on `DATE`")
	flags.StringVar(&o.CUDF, "cudf", "", "also write the problem to `FILE`, in CUDF")
	scriptFlag(cmd, &file)
	for _, solving := range []string{"lowest", "as-of", "cudf"} {
		cmd.MarkFlagsMutuallyExclusive("check", "locked", solving)
	}
	return cmd
}

func (a *app) printLocked(result *locking.Result) {
	a.ui.Changes(result.Changes)
	if !result.Changed {
		a.ui.Statusf("opamx.lock is up to date, with %s", ui.Count(len(result.Lock.Packages), "package"))
	}
}

// parseTime reads a time, or a date, which means its last second in UTC.
func parseTime(text string) (time.Time, error) {
	if day, err := time.Parse(time.DateOnly, text); err == nil {
		return day.Add(24*time.Hour - time.Second), nil
	}
	moment, err := time.Parse(time.RFC3339, text)
	if err != nil && text != "" {
		return moment, fault.New(fault.Usage, "%q is not a date", text).WithHint("write 2025-01-31 or 2025-01-31T12:00:00Z")
	}
	return moment, nil
}
