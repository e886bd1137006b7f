// Package program runs the outside programs that fetch sources, and reports their failures.
package program

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/opam"
)

// Output runs a program and returns what it printed, trimmed. prepare, which may be
// nil, adjusts the command first. An error holds the end of the program's error output.
func Output(ctx context.Context, prepare func(*exec.Cmd), name string, args ...string) (string, error) {
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &stdout, &stderr, time.Second
	if prepare != nil {
		prepare(cmd)
	}
	err := cmd.Run()
	name = filepath.Base(name)
	switch {
	case err == nil || errors.Is(err, exec.ErrWaitDelay): // ssh's shared connections outlive it
		return strings.TrimSpace(stdout.String()), nil
	case ctx.Err() != nil:
		return "", ctx.Err()
	case errors.Is(err, exec.ErrNotFound):
		return "", fmt.Errorf("this needs the program `%s`, which is not installed", name)
	}
	return "", &failure{name + ": " + cmp.Or(lastLines(stderr.String(), stdout.String()), err.Error()), err}
}

type failure struct {
	message string
	cause   error
}

func (f *failure) Error() string { return f.message }

// Unwrap gives the exit status. A program that cannot be started must not be mistaken for a
// source that does not exist.
func (f *failure) Unwrap() error {
	if exit, ok := errors.AsType[*exec.ExitError](f.cause); ok {
		return exit
	}
	return nil
}

// lastLines joins the last lines of the first output that has any.
func lastLines(outputs ...string) string {
	const most = 5
	for _, output := range outputs {
		var lines []string
		for line := range strings.Lines(output) {
			line = strings.TrimSpace(line)
			if line != "" {
				lines = append(lines, line)
			}
		}
		if len(lines) > 0 {
			return fmt.Sprintf("%.600s", redact.Scrub(strings.Join(lines[max(0, len(lines)-most):], " ")))
		}
	}
	return ""
}

// Expand runs a command from the user's settings, with the %{variables}% in each of
// its words replaced. No value is split into words or read by a shell.
func Expand(ctx context.Context, command []string, vars opam.Variables) error {
	words := make([]string, len(command))
	for i, word := range command {
		words[i] = opam.Env(nil).With(vars).Expand(word)
	}
	_, err := Output(ctx, nil, words[0], words[1:]...)
	return err
}
