package editing

import (
	"context"

	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/internal/workflow/syncing"
)

// Upgrade moves the named packages, or all if none is named, to the newest versions that
// the manifest allows. If it also synced, the sync has already listed the changes.
func Upgrade(ctx context.Context, s *session.Session, root string, names []string, o Options) (result *locking.Result, synced bool, err error) {
	o.Sync.Locking = locking.Options{Upgrade: names, UpgradeAll: len(names) == 0}
	if o.NoSync || s.DryRun {
		result, err = syncing.Lock(ctx, s, root, o.Sync.Locking)
		return result, false, err
	}
	o.Sync.KeepChoice = true
	result, err = syncing.Relock(ctx, s, root, o.Sync)
	return result, true, err
}
