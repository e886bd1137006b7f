package editing

import (
	"context"

	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/internal/workflow/syncing"
	"github.com/opamx/opamx/project"
)

// Upgrade moves the named packages, or all if none is named, to the newest versions that
// the manifest allows. If it also synced, the sync has already listed the changes.
func Upgrade(ctx context.Context, s *session.Session, p *project.Project, names []string, o Options) (result *locking.Result, synced bool, err error) {
	o.Sync.Locking = locking.Options{Upgrade: names, UpgradeAll: len(names) == 0}
	if o.NoSync || s.DryRun {
		result, err = locking.Ensure(ctx, s, p, o.Sync.Locking)
		return result, false, err
	}
	o.Sync.KeepChoice = true
	result, err = syncing.Relock(ctx, s, p, o.Sync)
	return result, true, err
}
