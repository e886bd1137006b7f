// Package procgroup runs commands so that none of their processes outlives this one.
//
// Each Group has a watchdog: a shell that reads a pipe from this process. When the pipe closes,
// because of Close or because this process died, the watchdog kills the commands' process group.
// It then looks for the processes that left that group, by markers that they inherit:
//
//   - an environment variable;
//   - on Linux, an open file descriptor, for those that clear their environment;
//   - on Linux, the value of an unused resource limit, for those that also close their files.
//
// The limit is not enough alone, because it can be set only once the command has started.
// This needs no privileges, no namespaces and no further process for each command.
package procgroup

import (
	"context"
	"os"
	"os/exec"
	"sync"
)

// Group runs commands and keeps track of all the processes that they start.
type Group struct {
	keep *os.File

	mutex sync.Mutex
	// watchdog is nil after the group's processes were killed, until the next Run.
	watchdog *watchdog
}

// New starts a group. The file keep, unless nil, stays open until the group's processes are
// killed. If it is a lock, whoever takes that lock next finds them gone.
func New(keep *os.File) (*Group, error) {
	w, err := startWatchdog(keep, killScript)
	if err != nil {
		return nil, err
	}
	return &Group{keep: keep, watchdog: w}, nil
}

// Run starts cmd in the group by calling start, and waits for it. If ctx ends first, it kills
// all the group's processes and returns the context's error. It replaces cmd's SysProcAttr, and
// adds to its Env and ExtraFiles.
func (g *Group) Run(ctx context.Context, cmd *exec.Cmd, start func(*exec.Cmd) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := g.start(cmd, start); err != nil {
		return err
	}
	killed := make(chan struct{})
	stop := context.AfterFunc(ctx, func() {
		defer close(killed)
		g.Close()
		_ = cmd.Process.Kill() // in case the watchdog itself was killed
	})
	err := cmd.Wait()
	if !stop() {
		<-killed
		return ctx.Err()
	}
	return err
}

func (g *Group) start(cmd *exec.Cmd, start func(*exec.Cmd) error) error {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	if g.watchdog == nil {
		w, err := startWatchdog(g.keep, killScript)
		if err != nil {
			return err
		}
		g.watchdog = w
	}
	return g.watchdog.start(cmd, start)
}

// Close kills all the group's processes, and returns when they are gone. It costs about as much
// as a few trivial commands, so keep a group for many commands.
func (g *Group) Close() {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	if g.watchdog != nil {
		g.watchdog.killAll()
		g.watchdog = nil
	}
}
