package buildcache

import (
	"errors"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

// clone makes target a copy-on-write copy of source, or makes nothing.
func clone(source *os.File, target string, mode fs.FileMode) error {
	f, err := openFile(target, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL)
	if err != nil {
		return err
	}
	if err = errors.Join(unix.IoctlFileClone(int(f.Fd()), int(source.Fd())), f.Chmod(mode), f.Close()); err != nil {
		_ = os.Remove(target)
	}
	return err
}
