package procgroup

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	// markerVariable is followed by the watchdog's id, so that nested groups keep each other's.
	markerVariable = "OPAMX_GROUP_"
	// markerFD is above the descriptors that shell scripts and make's job server use.
	markerFD = 23
)

// waitForPipe starts both shells' scripts. They ignore the signals that may be sent to a whole job.
const waitForPipe = "trap '' HUP INT QUIT TERM; read -r line\n"

// watchdog is the two shells that serve a Group.
type watchdog struct {
	// id is random and 18 digits long, so that only a marker contains it.
	id uint64
	// leader keeps the commands' process group in existence between commands. It kills
	// that group when the killer ends.
	leader *exec.Cmd
	// killer is in a session of its own, where a command's `kill 0` does not reach it.
	killer *exec.Cmd
	// pipe is the only write end of the killer's input.
	pipe *os.File
	// markerFile is the read end of the pipe from the killer to the leader. The commands inherit it.
	markerFile *os.File
	// forksBefore is the machine's forkCount before the shells started.
	forksBefore int
}

// startWatchdog starts the shells. When the pipe closes, the killer runs script with $group,
// $id, $variable and $fd set, and with the marker file as descriptor 3. Unless $line
// is empty, no process of the group has an id below it.
func startWatchdog(keep *os.File, script string) (*watchdog, error) {
	w := &watchdog{id: 1e17 + rand.Uint64N(9e17), forksBefore: forkCount()}
	if err := w.startShells(keep, script); err != nil {
		w.killAll()
		return nil, fmt.Errorf("cannot start a process group: %w", err)
	}
	return w, nil
}

func (w *watchdog) startShells(keep *os.File, script string) error {
	markerFile, toLeader, err := newMarkerPipe()
	if err != nil {
		return err
	}
	w.markerFile = markerFile
	defer toLeader.Close()
	input, pipe, err := os.Pipe()
	if err != nil {
		return err
	}
	w.pipe = pipe
	defer input.Close()

	leader := shell("kill -s KILL 0", markerFile)
	leader.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := leader.Start(); err != nil {
		return err
	}
	w.leader = leader

	// The id must not be in the killer's environment, where it would be a marker.
	variables := fmt.Sprintf("group=%d id=%d variable=%s fd=%d\n", leader.Process.Pid, w.id, markerVariable, markerFD)
	killer := shell(variables+script, input)
	killer.Stdout = toLeader
	killer.ExtraFiles = []*os.File{markerFile, keep}
	killer.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if err := killer.Start(); err != nil {
		return err
	}
	w.killer = killer
	return nil
}

// newMarkerPipe returns a pipe with both ends on descriptors above markerFD. With an end on
// that one, the killer would take this process for one of the group's.
func newMarkerPipe() (read, write *os.File, err error) {
	lowRead, lowWrite, err := os.Pipe()
	if err != nil {
		return nil, nil, err
	}
	defer lowRead.Close()
	defer lowWrite.Close()
	if read, err = copyAboveMarkerFD(lowRead); err != nil {
		return nil, nil, err
	}
	if write, err = copyAboveMarkerFD(lowWrite); err != nil {
		_ = read.Close()
		return nil, nil, err
	}
	return read, write, nil
}

func copyAboveMarkerFD(file *os.File) (*os.File, error) {
	fd, err := unix.FcntlInt(file.Fd(), unix.F_DUPFD_CLOEXEC, markerFD+1)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(fd), file.Name()), nil
}

func shell(script string, input *os.File) *exec.Cmd {
	cmd := exec.Command("/bin/sh", "-c", waitForPipe+script)
	cmd.Dir = "/"
	cmd.Env = []string{"LC_ALL=C", "PATH=/usr/bin:/bin:" + os.Getenv("PATH")}
	cmd.Stdin = input
	return cmd
}

// start calls start on cmd, in the process group and with the markers.
func (w *watchdog) start(cmd *exec.Cmd, start func(*exec.Cmd) error) error {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: w.leader.Process.Pid}
	environ := cmd.Env
	if environ == nil {
		environ = cmd.Environ()
	}
	cmd.Env = append(slices.Clip(environ), markerVariable+strconv.FormatUint(w.id, 10)+"=1")
	markWithFile(cmd, w.markerFile)
	if err := start(cmd); err != nil {
		return err
	}
	markWithLimit(cmd.Process.Pid, w.id)
	return nil
}

// killAll closes the pipe and waits for the killer to finish.
func (w *watchdog) killAll() {
	if w.killer != nil && !idsMayHaveWrapped(w.leader.Process.Pid, w.forksBefore) {
		_, _ = fmt.Fprintln(w.pipe, w.leader.Process.Pid) // the killer can skip older processes
	}
	_ = w.pipe.Close()
	if w.killer != nil {
		_ = w.killer.Wait()
	}
	if w.leader != nil {
		_ = syscall.Kill(-w.leader.Process.Pid, syscall.SIGKILL) // in case the killer did not
		_ = w.leader.Wait()
	}
	_ = w.markerFile.Close()
}
