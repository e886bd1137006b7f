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
	"sync"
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
func (r *runner) execute(ctx context.Context, worker int, p process) (err error) {
	if r.groups[worker] == nil {
		if r.groups[worker], err = procgroup.New(r.lock.held.File); err != nil {
			return err
		}
	}
	path, err := lookPath(p.args[0], p.dir, envshell.Lookup(p.environ, "PATH"))
	if err != nil {
		return err
	}
	if bareScript(path) {
		p.args = append([]string{"sh", path}, p.args[1:]...)
		path = "/bin/sh"
	}
	start := (*exec.Cmd).Start
	if p.policy != nil {
		start = func(cmd *exec.Cmd) error { return r.support.Start(cmd, *p.policy) }
	}
	for try := 0; ; try++ {
		cmd := &exec.Cmd{Path: path, Args: p.args, Dir: p.dir, Env: p.environ, Stdout: p.output, Stderr: p.output}
		// A program that was just unpacked is busy while another command, just forked, shares our handle on it.
		if err := r.groups[worker].Run(ctx, cmd, start); !errors.Is(err, syscall.ETXTBSY) || try == 50 {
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
		file += name
		if !filepath.IsAbs(file) {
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
func (r *runner) stopCommands() {
	var closing sync.WaitGroup
	for i, group := range r.groups {
		if group != nil {
			closing.Go(group.Close)
			r.groups[i] = nil
		}
	}
	closing.Wait()
}
