package fsutil

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
)

// HoldShared takes a reader's lock on an existing folder, waiting for any exclusive holder.
// It fails with fs.ErrNotExist if the folder is gone by then.
//
// Where the file system has no locks it succeeds without one, so readers must still check
// what they read.
func HoldShared(dir string) (release func(), err error) { return hold(dir, syscall.LOCK_SH) }

// TryHoldExclusive is HoldShared for a process that removes the folder. It fails with
// ErrBusy instead of waiting.
func TryHoldExclusive(dir string) (release func(), err error) {
	return hold(dir, syscall.LOCK_EX|syscall.LOCK_NB)
}

func hold(dir string, how int) (release func(), err error) {
	f, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	err = syscall.EINTR
	for errors.Is(err, syscall.EINTR) {
		err = syscall.Flock(int(f.Fd()), how)
	}
	lock := &DirLock{f}
	switch {
	case errors.Is(err, syscall.EWOULDBLOCK):
		return nil, errors.Join(ErrBusy, f.Close())
	case !lock.isAt(dir):
		return nil, errors.Join(fs.ErrNotExist, f.Close())
	}
	return lock.Unlock, nil
}
