package buildcache

import (
	"errors"
	"io/fs"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// clone makes target a copy-on-write copy of source, or makes nothing.
func clone(source *os.File, target string, mode fs.FileMode) error {
	if _, err := os.Lstat(target); err == nil {
		return fs.ErrExist // cloning would follow a dangling link
	}
	if err := unix.Fclonefileat(int(source.Fd()), unix.AT_FDCWD, target, unix.CLONE_NOOWNERCOPY); err != nil {
		return err
	}
	err := errors.Join(os.Chmod(target, mode), os.Chtimes(target, time.Time{}, time.Now()))
	if err != nil {
		_ = os.Remove(target)
	}
	return err
}
