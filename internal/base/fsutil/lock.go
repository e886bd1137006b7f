package fsutil

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/gofrs/flock"
)

// ErrBusy means that another process holds a lock.
var ErrBusy = errors.New("another process holds the lock")

// Lock takes the exclusive lock at path, creating the file. If another process
// holds it, Lock calls waiting (which may be nil) once and blocks until the lock is
// free or ctx ends. The kernel releases a lock when its holder dies.
func Lock(ctx context.Context, path string, waiting func()) (unlock func(), err error) {
	for {
		unlock, err := TryLock(path)
		if !errors.Is(err, ErrBusy) {
			return unlock, err
		}
		if waiting != nil {
			waiting()
			waiting = nil
		}
		if err := pauseBeforeRetry(ctx); err != nil {
			return nil, err
		}
	}
}

// TryLock is Lock, except that it fails with ErrBusy instead of waiting.
func TryLock(path string) (unlock func(), err error) {
	if err := MkdirAll(filepath.Dir(path)); err != nil {
		return nil, err
	}
	lock := flock.New(path, flock.SetPermissions(0o644))
	held, err := lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("cannot lock %s: %w", path, err)
	}
	if !held {
		return nil, ErrBusy
	}
	return func() { _ = lock.Unlock() }, nil
}

func pauseBeforeRetry(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(20 * time.Millisecond):
		return nil
	}
}

// DirLock is an exclusive lock on a folder. It leaves no file behind, and its holder may
// delete the folder.
type DirLock struct {
	// File carries the lock. If the holder dies, a child that inherited File still holds it.
	File *os.File
}

// LockDir creates dir if need be and locks it. While another process holds the lock it
// keeps asking wait whether to go on, and fails with ErrBusy once the answer is no.
func LockDir(ctx context.Context, dir string, wait func() bool) (*DirLock, error) {
	for {
		if err := MkdirAll(dir); err != nil && !errors.Is(err, fs.ErrExist) {
			return nil, err
		}
		lock, err := tryLockDir(dir)
		switch {
		case err == nil:
			return lock, nil
		case errors.Is(err, fs.ErrNotExist) && !Exists(dir): // its last holder deleted it
			continue
		case !errors.Is(err, ErrBusy):
			return nil, fmt.Errorf("cannot lock %s: %w", dir, err)
		case !wait():
			return nil, err
		}
		if err := pauseBeforeRetry(ctx); err != nil {
			return nil, err
		}
	}
}

func tryLockDir(dir string) (*DirLock, error) {
	f, err := os.Open(dir)
	if err != nil {
		if errors.Is(err, fs.ErrNotExist) && isDir(dir) {
			return nil, ErrBusy
		}
		return nil, err
	}
	lock := &DirLock{f}
	err = syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) || errors.Is(err, syscall.EINTR) || err == nil && !lock.isAt(dir) {
		err = ErrBusy
	}
	if err != nil {
		_ = f.Close()
		return nil, err
	}
	return lock, nil
}

func isDir(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// isAt reports whether the locked folder is still the one at dir.
func (l *DirLock) isAt(dir string) bool {
	held, err := l.File.Stat()
	now, nowErr := os.Stat(dir)
	return err == nil && nowErr == nil && os.SameFile(held, now)
}

// Unlock releases the lock, for children that share it too.
func (l *DirLock) Unlock() {
	_ = syscall.Flock(int(l.File.Fd()), syscall.LOCK_UN)
	_ = l.File.Close()
}
