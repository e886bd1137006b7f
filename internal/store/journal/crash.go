package journal

import (
	"os"
	"strconv"
	"sync/atomic"
	"syscall"
)

// crashPoint lets tests kill the real program at an exact place: with OPAMX_TEST_KILL_AT=n,
// the process sends itself SIGKILL at a journal's nth step.
type crashPoint struct{ left atomic.Int64 }

func newCrashPoint() *crashPoint {
	steps, _ := strconv.ParseInt(os.Getenv("OPAMX_TEST_KILL_AT"), 10, 64)
	c := &crashPoint{}
	c.left.Store(steps)
	return c
}

func (c *crashPoint) pass() {
	if c.left.Add(-1) == 0 {
		_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
		select {}
	}
}
