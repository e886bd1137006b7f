package sandbox

import (
	"errors"
	"os/exec"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	sandboxExec = "/usr/bin/sandbox-exec"
	noExecFlag  = unix.MNT_NOEXEC
)

// mechanisms is what this process can confine commands with.
type mechanisms struct {
	seatbelt bool
	// userTemp is the user's temporary folder. mktemp writes there whatever TMPDIR says.
	userTemp string
}

func (mechanisms) usesMounts() bool { return false }

// ProbeIn tries sandbox-exec, which fails inside another sandbox. The folders matter only on Linux.
func ProbeIn(...string) Support {
	trial := exec.Command(sandboxExec, append(seatbelt(Policy{}, "", 0), "/usr/bin/true")...)
	if err := trial.Run(); err != nil {
		return Support{Loopback: true, Reason: "sandbox-exec does not run here: " + err.Error()}
	}
	m := mechanisms{seatbelt: true}
	if output, err := exec.Command("/usr/bin/getconf", "DARWIN_USER_TEMP_DIR").Output(); err == nil {
		m.userTemp = strings.TrimSpace(string(output))
	}
	return Support{Files: true, Network: true, mechanisms: m, ports: newPortSequence()}
}

// Start starts cmd confined, if s says it can be. It changes cmd's Path, Args and Env.
func (s Support) Start(cmd *exec.Cmd, policy Policy) error {
	if !s.mechanisms.seatbelt {
		return cmd.Start()
	}
	port := 0
	if isolateSccache(cmd) {
		port = s.ports.assign(cmd)
	}
	options := seatbelt(policy, s.mechanisms.userTemp, port)
	cmd.Args = slices.Concat([]string{sandboxExec}, options, []string{cmd.Path}, cmd.Args[1:])
	cmd.Path = sandboxExec
	return cmd.Start()
}

// Helper is not used on macOS.
func Helper([]string) error { return errors.ErrUnsupported }
