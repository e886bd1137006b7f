package builder

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/opamx/opamx/envshell"
	"github.com/opamx/opamx/internal/build/procgroup"
	"github.com/opamx/opamx/internal/build/sandbox"
)

// process is a command that is ready to run.
type process struct {
	args    []string
	dir     string
	environ []string
	output  *os.File
	policy  *sandbox.Policy
}

// execute runs a process in a worker's process group.
func (s *syncer) execute(ctx context.Context, worker int, p process) (err error) {
	if s.groups[worker] == nil {
		if s.groups[worker], err = procgroup.New(s.lock.File); err != nil {
			return err
		}
	}
	path, err := lookPath(p.args[0], p.dir, envshell.Lookup(p.environ, "PATH"))
	if err != nil {
		return err
	}
	if bareScript(path) {
		path, p.args = "/bin/sh", append([]string{"sh", path}, p.args[1:]...)
	}
	start := (*exec.Cmd).Start
	if p.policy != nil {
		start = func(cmd *exec.Cmd) error { return s.support.Start(cmd, *p.policy) }
	}
	for try := 0; ; try++ {
		cmd := &exec.Cmd{Path: path, Args: p.args, Dir: p.dir, Env: p.environ, Stdout: p.output, Stderr: p.output}
		// A program that was just unpacked is busy while another command, just forked, shares our handle on it.
		if err := s.groups[worker].Run(ctx, cmd, start); !errors.Is(err, syscall.ETXTBSY) || try == 50 {
			return err
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// lookPath finds a program as a shell in dir would, with that PATH.
func lookPath(name, dir, path string) (string, error) {
	folders, problem := filepath.SplitList(path), "command not found"
	if strings.Contains(name, "/") {
		folders = []string{""}
	}
	for _, file := range folders {
		if file != "" {
			file += "/"
		}
		if file += name; !filepath.IsAbs(file) {
			file = dir + "/" + file
		}
		if info, err := os.Stat(file); err == nil && info.Mode().IsRegular() && info.Mode()&0o111 != 0 {
			return file, nil
		} else if err == nil {
			problem = "not an executable file"
		}
	}
	return "", fmt.Errorf("%s: %s", name, problem)
}

// bareScript reports whether a program is text with no #! line, which shells run themselves.
func bareScript(path string) bool {
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	defer f.Close()
	head := make([]byte, 64)
	n, _ := f.Read(head)
	return !bytes.HasPrefix(head, []byte("#!")) && !bytes.Contains(head[:n], []byte{0})
}

// stopCommands kills whatever builds have left running.
func (s *syncer) stopCommands() {
	for i, group := range s.groups {
		if group != nil {
			group.Close()
			s.groups[i] = nil
		}
	}
}
