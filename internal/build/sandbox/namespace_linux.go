package sandbox

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"
)

// mayUnshare forks a child that makes a mount namespace and then runs nothing. Only trying
// tells: capabilities, sysctls, seccomp and AppArmor all have a say.
func mayUnshare(prepare func(*syscall.SysProcAttr)) bool {
	attributes := &syscall.SysProcAttr{Unshareflags: unix.CLONE_NEWNS}
	if prepare != nil {
		prepare(attributes)
	}
	_, err := syscall.ForkExec("/dev/null/nothing", []string{"nothing"}, &syscall.ProcAttr{Sys: attributes})
	return errors.Is(err, unix.ENOTDIR)
}

// isolateNetwork moves the thread to a network that has only its own loopback.
func isolateNetwork() bool {
	if unix.Unshare(unix.CLONE_NEWNET) != nil {
		return false
	}
	if fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0); err == nil {
		defer unix.Close(fd)
		loopback, _ := unix.NewIfreq("lo")
		loopback.SetUint16(unix.IFF_UP)
		_ = unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, loopback) // only test suites would miss it
	}
	return true
}

// hasMountSetattr tells Linux 5.12 and later by how they refuse an empty path.
func hasMountSetattr() bool {
	return !errors.Is(unix.MountSetattr(unix.AT_FDCWD, "", 0, &unix.MountAttr{Attr_set: unix.MOUNT_ATTR_RDONLY}), unix.ENOSYS)
}

// confineMounts gives the thread mounts of its own, in which the policy's ReadOnly paths
// are so; with whole, everything but its Writable paths is.
func confineMounts(policy Policy, whole bool) error {
	if !whole && (len(policy.ReadOnly) == 0 || !hasMountSetattr()) {
		return nil
	}
	here, _ := os.Getwd()
	if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
		return fmt.Errorf("cannot make a mount namespace: %w", err)
	}
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
		return fmt.Errorf("cannot make mounts private: %w", err)
	}
	if whole {
		if err := onlyWritable(slices.Concat(policy.Writable, []string{"/dev/shm"})); err != nil {
			return err
		}
	}
	for _, path := range policy.ReadOnly {
		err := unix.Mount(path, path, "", unix.MS_BIND|unix.MS_REC, "")
		if err == nil {
			err = setReadOnly(path)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("cannot make %s read-only: %w", path, err)
		}
	}
	_ = unix.Chdir(here) // to be on the mount that now covers it
	return nil
}

// onlyWritable copies the mounts at paths, makes all others read-only and puts the copies back.
func onlyWritable(paths []string) error {
	copies := map[string]int{}
	slices.Sort(paths)
	paths = slices.Compact(paths)
	for _, path := range paths {
		fd, err := unix.OpenTree(unix.AT_FDCWD, path, unix.OPEN_TREE_CLONE|unix.OPEN_TREE_CLOEXEC|unix.AT_RECURSIVE)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return fmt.Errorf("cannot mount %s: %w", path, err)
		}
		defer unix.Close(fd)
		copies[path] = fd
	}
	if err := setReadOnly("/"); err != nil {
		return fmt.Errorf("cannot make / read-only: %w", err)
	}
	for _, path := range paths {
		if fd, ok := copies[path]; ok {
			if err := unix.MoveMount(fd, "", unix.AT_FDCWD, path, unix.MOVE_MOUNT_F_EMPTY_PATH|unix.MOVE_MOUNT_T_SYMLINKS); err != nil {
				return fmt.Errorf("cannot mount %s: %w", path, err)
			}
		}
	}
	return nil
}

func setReadOnly(path string) error {
	return unix.MountSetattr(unix.AT_FDCWD, path, unix.AT_RECURSIVE, &unix.MountAttr{Attr_set: unix.MOUNT_ATTR_RDONLY})
}
