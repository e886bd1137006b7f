package editing

import (
	"context"

	"github.com/opamx/opamx/builder"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/internal/workflow/syncing"
)

// Upgraded is what an upgrade did to the lock, or would do in a dry run.
type Upgraded struct {
	*locking.Result
	// Compile is what a dry run expects the sync to compile.
	Compile *builder.Forecast `json:"compile,omitempty"`
}

// Upgrade moves the named packages, or all if none is named, to the newest versions that
// the manifest allows. If it also synced, the sync has already listed the changes.
func Upgrade(ctx context.Context, s *session.Session, root string, names []string, o Options) (result Upgraded, synced bool, err error) {
	o.Sync.Locking = locking.Options{Upgrade: names, UpgradeAll: len(names) == 0}
	if o.NoSync {
		result.Result, err = syncing.Lock(ctx, s, root, o.Sync.Locking)
		return result, false, err
	}
	o.Sync.KeepChoice = true
	if s.DryRun {
		result.Result, result.Compile, err = syncing.PreviewRelock(ctx, s, root, o.Sync)
		return result, false, err
	}
	result.Result, err = syncing.Relock(ctx, s, root, o.Sync)
	return result, true, err
}
