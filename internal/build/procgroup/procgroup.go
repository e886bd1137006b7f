// Package procgroup runs programs in a process group that cannot outlive opamx.
//
// The group's leader is a shell that waits on a pipe from this process. If this process
// dies, by whatever signal, the pipe closes and the shell kills the group.
package procgroup

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"syscall"
)

// Group is a process group.
type Group struct {
	leader   *exec.Cmd
	lifeline *os.File
}

// New starts a group. Its leader inherits lock, so that whoever takes that lock next finds
// the group dead.
func New(lock *os.File) (*Group, error) {
	far, lifeline, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer far.Close()
	leader := exec.Command("/bin/sh", "-c", "trap '' HUP INT QUIT TERM; read -r line; kill -s KILL 0")
	leader.Dir, leader.Env, leader.Stdin, leader.ExtraFiles = "/", []string{}, far, []*os.File{lock}
	leader.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := leader.Start(); err != nil {
		_ = lifeline.Close()
		return nil, fmt.Errorf("cannot start a process group: %w", err)
	}
	return &Group{leader, lifeline}, nil
}

// Run starts cmd in the group by calling start, and waits for it. If ctx ends first, it kills
// the whole group and returns the context's error.
func (g *Group) Run(ctx context.Context, cmd *exec.Cmd, start func(*exec.Cmd) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: g.leader.Process.Pid}
	if err := start(cmd); err != nil {
		return err
	}
	stop := context.AfterFunc(ctx, func() {
		g.kill()
		_ = cmd.Process.Kill() // in case it has left the group
	})
	err := cmd.Wait()
	if !stop() {
		return ctx.Err()
	}
	return err
}

func (g *Group) kill() { _ = syscall.Kill(-g.leader.Process.Pid, syscall.SIGKILL) }

// Close kills whatever is still running in the group.
func (g *Group) Close() {
	g.kill()
	_ = g.lifeline.Close()
	_ = g.leader.Wait()
}
