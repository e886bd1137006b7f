package procgroup

import (
	"os"
	"os/exec"
)

const killScript = "with_environment=-AEww\n" + psKillScript

// macOS shows neither the descriptors nor the limits of another process to a shell.

func markWithFile(*exec.Cmd, *os.File) {}

func markWithLimit(int, uint64) {}
