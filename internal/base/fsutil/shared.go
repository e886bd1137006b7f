package fsutil

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"

	"golang.org/x/sys/unix"
)

// MkdirAll makes a folder and its parents, as the umask allows. Below a folder that a group
// shares, which is one that is setgid and that the group may write, the group may write them too.
func MkdirAll(path string) error {
	if isDir(path) {
		return nil
	}
	if parent := filepath.Dir(path); parent != path {
		if err := MkdirAll(parent); err != nil {
			return err
		}
	}
	err := mkdir(path)
	if errors.Is(err, fs.ErrExist) && isDir(path) {
		return nil
	}
	if errors.Is(err, fs.ErrExist) && Exists(path) {
		return &fs.PathError{Op: "mkdir", Path: path, Err: unix.ENOTDIR}
	}
	return err
}

// MkdirUnique makes a new folder in parent, with the permissions that MkdirAll gives.
func MkdirUnique(parent string) (string, error) {
	if err := MkdirAll(parent); err != nil {
		return "", err
	}
	path := filepath.Join(parent, rand.Text())
	return path, mkdir(path)
}

func mkdir(path string) error {
	const groupShared = fs.ModeSetgid | 0o020
	if err := os.Mkdir(path, 0o777); err != nil {
		return err
	}
	parent, err := os.Stat(filepath.Dir(path))
	if err == nil && parent.Mode()&groupShared == groupShared {
		_ = os.Chmod(path, fs.ModeSetgid|parent.Mode().Perm()) // some file systems have no modes
	}
	return nil
}

// IsReadOnly reports whether dir exists and this user may not add to it.
func IsReadOnly(dir string) bool {
	err := unix.Access(dir, unix.W_OK)
	return errors.Is(err, fs.ErrPermission) || errors.Is(err, unix.EROFS)
}

// WritableCache returns the folder that takes what is added to the cache dir. That is dir itself
// or, if it is read-only, a private folder of this user's.
func WritableCache(dir string) string {
	if !IsReadOnly(dir) {
		return dir
	}
	name := "opamx-own-" + strconv.Itoa(os.Geteuid())
	userCache, _ := os.UserCacheDir()
	for _, parent := range []string{userCache, os.TempDir()} {
		own := filepath.Join(parent, name)
		if filepath.IsAbs(own) && PrivateDir(own) == nil && !IsReadOnly(own) {
			return own
		}
	}
	return dir
}

// IsAnotherUsers reports whether path exists and belongs to someone else.
func IsAnotherUsers(path string) bool {
	var stat unix.Stat_t
	return unix.Stat(path, &stat) == nil && int(stat.Uid) != os.Geteuid()
}
