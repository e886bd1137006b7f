package builder

import (
	"context"

	"github.com/opamx/opamx/internal/base/fsutil"
)

// Sync makes the switch hold exactly o.Packages, whole or not at all. It waits for any other
// sync of the same switch. A package's failure is a [*BuildError].
func Sync(ctx context.Context, o Options) (*Result, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	var lock *SwitchLock
	if !o.DryRun || fsutil.Exists(o.Dir) {
		var err error
		if lock, err = Lock(ctx, o.Dir, o.Observe); err != nil {
			return nil, err
		}
		defer lock.Unlock()
	}
	plan, err := NewPlan(ctx, lock, o)
	if err != nil {
		return nil, err
	}
	defer plan.Close(ctx)
	if o.Review != nil {
		if err := o.Review(plan.Steps()); err != nil {
			return nil, err
		}
	}
	if o.DryRun {
		return plan.Preview(), nil
	}
	result, err := carryOut(ctx, plan)
	if err == nil && o.Commit != nil {
		err = o.Commit(result)
	}
	if err != nil {
		return nil, err
	}
	return result, nil
}

func carryOut(ctx context.Context, plan *Plan) (*Result, error) {
	if err := plan.Fetch(ctx); err != nil {
		return nil, err
	}
	if err := plan.Build(ctx); err != nil {
		return nil, err
	}
	tx, err := plan.Install(ctx)
	if err != nil {
		return nil, err
	}
	return tx.Result(), tx.Commit(ctx)
}
