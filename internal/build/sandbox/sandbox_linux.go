package sandbox

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"
)

// On Linux, namespaces, Landlock and seccomp all bind one thread and whatever it forks. So
// a thread confines itself, starts the command and ends. Only a user namespace cannot be
// entered that way; see helper_linux.go.

// means is what this process can confine commands with.
type means struct {
	// landlock is the ABI version, or 0.
	landlock int
	// namespaces is set if the confining thread may make network and mount namespaces.
	namespaces bool
	seccomp    bool
	// helper, unless empty, is the program that gains that right in a user namespace.
	helper string
}

func detect(helper string) means {
	m := means{landlock: landlockABI(), seccomp: hasSeccomp()}
	switch {
	case os.Geteuid() == 0:
		// In a user namespace root would lose its rights over other users' files.
		m.namespaces = mayUnshare(nil)
	case helper != "" && mayUnshare(asSameUser):
		m.namespaces, m.helper = true, helper
	}
	return m
}

func (m means) support() Support {
	s := Support{Files: m.landlock > 0 || m.namespaces && hasMountSetattr(), Network: m.namespaces || m.seccomp, means: m}
	var lacking []string
	if !s.Files {
		lacking = append(lacking, "neither Landlock (Linux 5.19) nor a mount namespace is available")
	}
	if !s.Network {
		lacking = append(lacking, "neither a network namespace nor seccomp is available")
	}
	s.Reason = strings.Join(lacking, ", and ")
	return s
}

// Probe asks the kernel what it allows.
func Probe() Support { return detect(ownHelper()).support() }

// Start starts cmd confined, as far as s says it can be. It may change cmd's Path and
// Args, and adds to its SysProcAttr.
func (s Support) Start(cmd *exec.Cmd, policy Policy) error { return s.means.start(cmd, policy) }

func (m means) start(cmd *exec.Cmd, policy Policy) error {
	if cmd.Err != nil {
		return cmd.Err
	}
	started := make(chan error)
	onDoomedThread(func() {
		var err error
		if m.helper != "" {
			m.throughHelper(cmd, policy)
		} else {
			stdout, _ := cmd.Stdout.(*os.File)
			stderr, _ := cmd.Stderr.(*os.File)
			err = m.confine(policy, stdout, stderr)
		}
		if err == nil {
			err = cmd.Start()
		}
		if err != nil || cmd.SysProcAttr == nil || cmd.SysProcAttr.Pdeathsig == 0 {
			started <- err
			return
		}
		// To the kernel this thread is the parent whose death sends the signal.
		pid := cmd.Process.Pid
		started <- nil
		for err = unix.EINTR; errors.Is(err, unix.EINTR); {
			err = unix.Waitid(unix.P_PID, pid, new(unix.Siginfo), unix.WEXITED|unix.WNOWAIT, nil)
		}
	})
	return <-started
}

// onDoomedThread starts f on a thread that runs nothing after it.
func onDoomedThread(f func()) {
	placed := make(chan struct{})
	go func() {
		runtime.LockOSThread()
		if unix.Gettid() == os.Getpid() {
			// The main thread cannot end. While it is held here, the next try gets another.
			onDoomedThread(f)
			runtime.UnlockOSThread()
			close(placed)
			return
		}
		close(placed)
		f()
	}()
	<-placed
}

// confine binds the calling thread for good. It may still open outputs again by name.
func (m means) confine(policy Policy, outputs ...*os.File) error {
	err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)
	if err == nil && m.namespaces {
		err = confineMounts(policy, m.landlock == 0 && hasMountSetattr())
	}
	// Even where namespaces are allowed, the kernel may have run out of them.
	isolated := err == nil && m.namespaces && isolateNetwork()
	if err == nil && m.landlock > 0 {
		err = applyLandlock(m.landlock, policy.Writable, outputs, !isolated)
	}
	if err == nil && !isolated && (m.seccomp || m.namespaces) {
		err = denySockets()
	}
	if err != nil {
		return fmt.Errorf("cannot set up the sandbox: %w", err)
	}
	return nil
}
