package sandbox

import (
	"path/filepath"

	"golang.org/x/sys/unix"
)

// NoExec reports whether dir, or its nearest existing parent, is on a mount from which no
// program can be run.
func NoExec(dir string) bool {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return false
	}
	var mount unix.Statfs_t
	for unix.Statfs(dir, &mount) != nil {
		parent := filepath.Dir(dir)
		if parent == dir {
			return false
		}
		dir = parent
	}
	return mount.Flags&noExecFlag != 0
}
