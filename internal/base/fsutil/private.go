package fsutil

import (
	"fmt"
	"os"
	"syscall"
)

// PrivateDir makes a folder for this user alone, or checks that the one there is such. Use it
// where other users can create names, as in /tmp.
func PrivateDir(path string) error {
	if IsPrivateDir(path) {
		return nil
	}
	if err := os.MkdirAll(path, 0o700); err != nil {
		return err
	}
	if !IsPrivateDir(path) {
		return fmt.Errorf("%s is not yours alone", path)
	}
	return nil
}

// IsPrivateDir reports whether path is a folder, not a link, that only this user can use.
func IsPrivateDir(path string) bool {
	var stat syscall.Stat_t
	return syscall.Lstat(path, &stat) == nil && stat.Mode&syscall.S_IFMT == syscall.S_IFDIR &&
		stat.Mode&0o077 == 0 && int(stat.Uid) == os.Geteuid()
}
