package sandbox

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// hasMountSetattr detects Linux 5.12 and later by the error that an empty path gives.
func hasMountSetattr() bool {
	err := unix.MountSetattr(unix.AT_FDCWD, "", 0, &unix.MountAttr{Attr_set: unix.MOUNT_ATTR_RDONLY})
	return !errors.Is(err, unix.ENOSYS)
}

// planMounts returns the mounts that enforce policy: real paths, sorted, none of the writable
// ones inside another. They are few, because no rename or hard link can cross from one to another.
func planMounts(policy Policy) Policy {
	var paths []string
	for _, path := range slices.Concat(policy.Writable, []string{"/dev/shm"}) {
		if resolved, err := realPath(path); err == nil {
			paths = append(paths, resolved)
		}
	}
	slices.Sort(paths)
	plan := Policy{ReadOnly: slices.Clone(policy.ReadOnly)}
	for _, path := range paths {
		if !slices.ContainsFunc(plan.Writable, func(outer string) bool { return within(path, outer) }) {
			plan.Writable = append(plan.Writable, path)
		}
	}
	return plan
}

// maxSiblings bounds the mounts that joinSiblings adds to a command.
const maxSiblings = 8

// joinSiblings puts the writable folder that holds workDir on one mount with the writable folders
// next to it, such as a build's temporary folder. It mounts their parent instead, and makes the
// parent's other entries read-only. Landlock must keep the command from writing to the parent.
func joinSiblings(plan Policy, workDir string) Policy {
	workDir, err := realPath(workDir)
	if err != nil {
		return plan
	}
	index := slices.IndexFunc(plan.Writable, func(path string) bool { return within(workDir, path) })
	if index < 0 {
		return plan
	}
	parent := filepath.Dir(plan.Writable[index])
	entries, err := os.ReadDir(parent)
	if err != nil || len(entries) > maxSiblings {
		return plan
	}
	joined := Policy{Writable: []string{parent}, ReadOnly: slices.Clone(plan.ReadOnly)}
	siblings := 0
	for _, path := range plan.Writable {
		switch {
		case filepath.Dir(path) == parent:
			siblings++
		case within(path, parent):
			return plan // it lies in an entry that would become read-only
		default:
			joined.Writable = append(joined.Writable, path)
		}
	}
	if siblings < 2 {
		return plan
	}
	for _, entry := range entries {
		path := filepath.Join(parent, entry.Name())
		if entry.Type() != fs.ModeSymlink && !slices.Contains(plan.Writable, path) {
			joined.ReadOnly = append(joined.ReadOnly, path)
		}
	}
	return joined
}

func realPath(path string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(path)
}

// within reports whether path is dir or lies in it. Both are clean and absolute.
func within(path, dir string) bool {
	return path == dir || dir == "/" || strings.HasPrefix(path, dir+"/")
}

// applyMounts moves the calling thread to a mount namespace where only plan.Writable is writable.
func applyMounts(plan Policy) error {
	workDir, _ := os.Getwd()
	if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
		return fmt.Errorf("cannot make a mount namespace: %w", err)
	}
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
		return fmt.Errorf("cannot make mounts private: %w", err)
	}
	if !slices.Contains(plan.Writable, "/") {
		if err := readOnlyExcept(plan.Writable); err != nil {
			return err
		}
	}
	for _, path := range plan.ReadOnly {
		err := unix.Mount(path, path, "", unix.MS_BIND|unix.MS_REC, "")
		if err == nil {
			err = setReadOnly(path)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("cannot make %s read-only: %w", path, err)
		}
	}
	_ = unix.Chdir(workDir) // a new mount may cover it
	return nil
}

// readOnlyExcept copies the mounts at paths, makes all others read-only and puts the copies back.
func readOnlyExcept(paths []string) error {
	copies := map[string]int{}
	for _, path := range paths {
		fd, err := unix.OpenTree(unix.AT_FDCWD, path, unix.OPEN_TREE_CLONE|unix.OPEN_TREE_CLOEXEC|unix.AT_RECURSIVE)
		if err != nil {
			return fmt.Errorf("cannot mount %s: %w", path, err)
		}
		defer unix.Close(fd)
		copies[path] = fd
	}
	if err := setReadOnly("/"); err != nil {
		return fmt.Errorf("cannot make / read-only: %w", err)
	}
	for path, fd := range copies {
		if err := unix.MoveMount(fd, "", unix.AT_FDCWD, path, unix.MOVE_MOUNT_F_EMPTY_PATH); err != nil {
			return fmt.Errorf("cannot mount %s: %w", path, err)
		}
	}
	return nil
}

func setReadOnly(path string) error {
	return unix.MountSetattr(unix.AT_FDCWD, path, unix.AT_RECURSIVE, &unix.MountAttr{Attr_set: unix.MOUNT_ATTR_RDONLY})
}
