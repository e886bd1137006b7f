package sandbox

import (
	"errors"
	"syscall"

	"golang.org/x/sys/unix"
)

// mayUnshare forks a child that makes a mount namespace and then runs nothing. There is no
// other way to know: capabilities, sysctls, seccomp and AppArmor can each forbid it.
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
		_ = unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, loopback) // most builds need no loopback
	}
	return true
}
