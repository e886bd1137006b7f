package builder

import (
	"context"
	"os"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/internal/store/toolbox"
)

// SwitchLock keeps other processes from changing a switch.
type SwitchLock struct{ held *fsutil.DirLock }

// Lock waits until no other sync has the switch in dir, and undoes what a killed one left of its
// changes. observe may be nil.
func Lock(ctx context.Context, dir string, observe func(Event)) (*SwitchLock, error) {
	const pollsBeforeNotice = 5
	say := reporter(observe)
	polls := 0
	held, err := fsutil.LockDir(ctx, dir, func() bool {
		polls++
		if polls == pollsBeforeNotice {
			say.notice("waiting for another opamx to finish with %s", switchdir.Path(dir))
		}
		return true
	})
	if err != nil {
		return nil, err
	}
	if err := undoInterrupted(dir, say); err != nil {
		held.Unlock()
		return nil, err
	}
	return &SwitchLock{held}, nil
}

// Unlock releases the lock.
func (l *SwitchLock) Unlock() { l.held.Unlock() }

func undoInterrupted(dir string, say reporter) error {
	undone, err := switchdir.Site(dir).Recover()
	if err != nil {
		return fault.New(fault.Other, "cannot undo an interrupted sync: %w", err).WithHint("mend that and try again, or delete %s", switchdir.Path(dir))
	}
	if undone {
		say.notice("an interrupted sync has been undone")
	}
	return nil
}

// Recover makes the switch in dir fit for use. It undoes a sync that was killed while changing the
// switch, after waiting for one that is doing so now, and puts back a missing link to the switch.
// It costs one look at the disk if there is nothing to do. observe may be nil.
func Recover(ctx context.Context, dir string, observe func(Event)) error {
	if switchdir.Site(dir).Pending() {
		lock, err := Lock(ctx, dir, observe)
		if err != nil {
			return err
		}
		lock.Unlock()
	}
	return toolbox.Relink(dir, os.Environ())
}
