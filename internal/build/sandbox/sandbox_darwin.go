package sandbox

import (
	"errors"
	"os/exec"
	"slices"
)

const sandboxExec = "/usr/bin/sandbox-exec"

// means is what this process can confine commands with.
type means struct{ seatbelt bool }

// Probe tries sandbox-exec, which fails inside another sandbox.
func Probe() Support {
	if err := exec.Command(sandboxExec, append(seatbelt(Policy{}), "/usr/bin/true")...).Run(); err != nil {
		return Support{Reason: "sandbox-exec does not run here: " + err.Error()}
	}
	return Support{Files: true, Network: true, means: means{seatbelt: true}}
}

// Start starts cmd confined, if s says it can be. It changes cmd's Path and Args.
func (s Support) Start(cmd *exec.Cmd, policy Policy) error {
	if s.means.seatbelt {
		cmd.Args = slices.Concat([]string{sandboxExec}, seatbelt(policy), []string{cmd.Path}, cmd.Args[1:])
		cmd.Path = sandboxExec
	}
	return cmd.Start()
}

// Helper has no part to play on macOS.
func Helper([]string) error { return errors.ErrUnsupported }
