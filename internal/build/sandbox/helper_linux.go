package sandbox

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// A plain user gets namespaces only inside a user namespace, which only a new process can
// enter. So opamx starts itself in one, and that process confines itself and becomes the command.

// ownHelper returns this program if it is opamx, and not another that uses its packages.
func ownHelper() string {
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasSuffix(info.Path, "/cmd/opamx") {
		return "/proc/self/exe"
	}
	return ""
}

// asSameUser asks for a user namespace in which the user and group stay what they are.
func asSameUser(attributes *syscall.SysProcAttr) {
	attributes.Cloneflags |= unix.CLONE_NEWUSER
	attributes.UidMappings = []syscall.SysProcIDMap{{ContainerID: os.Geteuid(), HostID: os.Geteuid(), Size: 1}}
	attributes.GidMappings = []syscall.SysProcIDMap{{ContainerID: os.Getegid(), HostID: os.Getegid(), Size: 1}}
	attributes.AmbientCaps = []uintptr{unix.CAP_SYS_ADMIN, unix.CAP_NET_ADMIN}
}

// throughHelper makes cmd start the helper.
func (m mechanisms) throughHelper(cmd *exec.Cmd, policy Policy) {
	var attributes syscall.SysProcAttr
	if cmd.SysProcAttr != nil {
		attributes = *cmd.SysProcAttr
	}
	asSameUser(&attributes)
	numbers := fmt.Sprint(m.landlock, int(attributes.Pdeathsig), len(policy.Writable), len(policy.ReadOnly))
	cmd.Args = slices.Concat([]string{"opamx", HelperCommand, numbers}, policy.Writable, policy.ReadOnly, []string{cmd.Path}, cmd.Args)
	cmd.Path = m.helper
	cmd.SysProcAttr = &attributes
}

// Helper takes the arguments after HelperCommand, and returns only on failure.
func Helper(args []string) error {
	m := mechanisms{namespaces: true}
	var deathSignal, writable, readOnly uint16
	_, err := fmt.Sscan(strings.Join(args[:min(1, len(args))], ""), &m.landlock, &deathSignal, &writable, &readOnly)
	if err != nil || len(args) < 3+int(writable)+int(readOnly) {
		return errors.New("this command is for opamx's own use")
	}
	take := func(n uint16) (taken []string) {
		taken, args = args[:n], args[n:]
		return taken
	}
	take(1)
	policy := Policy{Writable: take(writable), ReadOnly: take(readOnly)}

	runtime.LockOSThread()
	allowed := confinement{Policy: policy, workDir: ".", outputs: []*os.File{os.Stdout, os.Stderr}}
	if err := m.confine(allowed); err != nil {
		return err
	}
	// Both settings belong to a thread, and the command inherits those of this one.
	err = errors.Join(
		unix.Prctl(unix.PR_CAP_AMBIENT, unix.PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0),
		unix.Prctl(unix.PR_SET_PDEATHSIG, uintptr(deathSignal), 0, 0, 0))
	if err == nil {
		err = syscall.Exec(args[0], args[1:], os.Environ())
	}
	return fmt.Errorf("cannot run %s: %w", args[0], err)
}
