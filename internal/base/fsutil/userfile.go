package fsutil

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// SaveUserFile is WriteFile for a file that the user owns: it writes through a
// symbolic link and keeps the file's permissions. A file that is a mount point, as with
// `docker run -v FILE`, cannot be replaced and is overwritten in place.
func SaveUserFile(path string, data []byte) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	mode := fs.FileMode(0o644)
	info, statErr := os.Stat(path)
	if statErr == nil {
		mode = info.Mode().Perm()
	}
	err := WriteFile(path, data, mode)
	// EROFS is for a file that is mounted into a read-only folder.
	mounted := errors.Is(err, syscall.EBUSY) || errors.Is(err, syscall.EXDEV) || errors.Is(err, syscall.EROFS)
	if mounted && statErr == nil {
		return overwrite(path, data)
	}
	return err
}

// overwrite changes a file's content in place. If that fails, as on a full disk, it puts
// the old content back into the blocks that the file still has.
func overwrite(path string, data []byte) error {
	old, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	if err = setContent(f, data); err != nil {
		err = errors.Join(err, setContent(f, old))
	}
	return errors.Join(err, f.Close())
}

func setContent(f *os.File, data []byte) error {
	if _, err := f.WriteAt(data, 0); err != nil {
		return err
	}
	if err := f.Truncate(int64(len(data))); err != nil {
		return err
	}
	return f.Sync()
}
