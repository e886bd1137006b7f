package sandbox

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"

	"golang.org/x/sys/unix"
)

// On Linux, namespaces, Landlock and seccomp all apply to one thread and whatever it forks. So
// a thread confines itself, starts the command and ends. Only a user namespace cannot be
// entered that way; see helper_linux.go.

// confinement is what one command is allowed.
type confinement struct {
	Policy
	workDir string
	// outputs may be opened again by name, as /dev/stdout.
	outputs []*os.File
	// port, unless 0, is a TCP port that the command may use although it has no loopback of its own.
	port int
}

// Start starts cmd confined, as far as s says it can be. It may change cmd's Path, Args and
// Env, and adds to its SysProcAttr.
func (s Support) Start(cmd *exec.Cmd, policy Policy) error {
	if cmd.Err != nil {
		return cmd.Err
	}
	m := s.mechanisms
	stdout, _ := cmd.Stdout.(*os.File)
	stderr, _ := cmd.Stderr.(*os.File)
	allowed := confinement{Policy: policy, workDir: cmd.Dir, outputs: []*os.File{stdout, stderr}}
	if isolateSccache(cmd) && !m.namespaces && s.ports != nil {
		allowed.port = s.ports.assign(cmd)
	}
	started := make(chan error)
	onDisposableThread(func() {
		var err error
		if m.helper != "" {
			m.throughHelper(cmd, policy)
		} else {
			err = m.confine(allowed)
		}
		if err == nil {
			err = cmd.Start()
		}
		if err != nil || cmd.SysProcAttr == nil || cmd.SysProcAttr.Pdeathsig == 0 {
			started <- err
			return
		}
		// The kernel sends Pdeathsig when this thread ends, so it must last as long as the command.
		pid := cmd.Process.Pid
		started <- nil
		waitWithoutReaping(pid)
	})
	return <-started
}

func waitWithoutReaping(pid int) {
	for {
		err := unix.Waitid(unix.P_PID, pid, new(unix.Siginfo), unix.WEXITED|unix.WNOWAIT, nil)
		if !errors.Is(err, unix.EINTR) {
			return
		}
	}
}

// onDisposableThread starts f on a thread that ends when f returns.
func onDisposableThread(f func()) {
	placed := make(chan struct{})
	go func() {
		runtime.LockOSThread()
		if unix.Gettid() == os.Getpid() {
			// The main thread cannot end. While it is held here, the next try gets another.
			onDisposableThread(f)
			runtime.UnlockOSThread()
			close(placed)
			return
		}
		close(placed)
		f()
	}()
	<-placed
}

// confine restricts the calling thread permanently.
func (m mechanisms) confine(allowed confinement) error {
	if err := m.applyAll(allowed); err != nil {
		return fmt.Errorf("cannot set up the sandbox: %w", err)
	}
	return nil
}

func (m mechanisms) applyAll(allowed confinement) error {
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return err
	}
	// Read-only mounts also guard modes, owners and times, which Landlock does not.
	if m.usesMounts() {
		plan := planMounts(allowed.Policy)
		if m.landlock > 0 {
			plan = joinSiblings(plan, allowed.workDir)
		}
		if err := applyMounts(plan); err != nil {
			return err
		}
	}
	// Even where namespaces are allowed, the kernel may have run out of them.
	ownNetwork := m.namespaces && isolateNetwork()
	if m.landlock > 0 {
		rules := landlockRules{writable: allowed.Writable, outputs: allowed.outputs, denyTCP: !ownNetwork, port: allowed.port}
		if err := applyLandlock(m.landlock, rules); err != nil {
			return err
		}
	}
	if ownNetwork || !m.seccomp && !m.namespaces {
		return nil
	}
	landlockLimitsTCP := m.landlock >= abiTCP
	return denySockets(allowed.port != 0 && landlockLimitsTCP)
}
