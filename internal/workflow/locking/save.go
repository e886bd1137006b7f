package locking

import (
	"context"
	"errors"
	"path/filepath"
	"slices"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/lock"
	"github.com/opamx/opamx/project"
)

// saveUnlessOvertaken writes a lock that a command solved in passing, without having locked the
// project. If another command is changing the project, or has done so since the old lock was read, the
// lock is not written, as that would undo the other's work.
func saveUnlessOvertaken(ctx context.Context, s *session.Session, root string, old, next *lock.Lock) error {
	held, err := fsutil.LockDir(ctx, root, func() bool { return false })
	if errors.Is(err, fsutil.ErrBusy) {
		return nil
	} else if err != nil {
		return err
	}
	defer held.Unlock()
	path := filepath.Join(root, lock.FileName)
	if now, err := lock.Read(path); err == nil && (old == nil || !slices.Equal(now.Bytes(), old.Bytes())) {
		return nil
	}
	p, err := project.Load(root)
	if err != nil {
		return err
	}
	l, err := newLocker(ctx, s, p, Options{}, []*lock.Lock{next})
	if err != nil || len(l.stale(next)) > 0 {
		return err
	}
	return next.Write(path)
}
