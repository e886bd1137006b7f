package procgroup

import (
	"os"
	"os/exec"
)

const killScript = "with_environment=-AEww\n" + psKillScript

// macOS shows neither the descriptors nor the limits of another process to a shell.

func markWithFile(*exec.Cmd, *os.File) {}

func markWithLimit(int, uint64) {}

// One call of ps lists all processes, so there is no gain in skipping the older ones.

func forkCount() int { return 0 }

func idsMayHaveWrapped(int, int) bool { return true }
