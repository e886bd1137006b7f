package fsutil

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Subfolder returns the path of a folder inside top, which is top itself for "". It is an
// error if there is no such folder, or if a link on the way leads out of top.
func Subfolder(top, subpath string) (string, error) {
	if subpath == "" {
		return top, nil
	}
	root, err := os.OpenRoot(top)
	if err != nil {
		return "", err
	}
	defer root.Close()
	info, err := root.Stat(subpath)
	if errors.Is(err, fs.ErrNotExist) || err == nil && !info.IsDir() {
		return "", fmt.Errorf("there is no folder %q", subpath)
	}
	return filepath.Join(top, subpath), err
}
