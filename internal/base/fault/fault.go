// Package fault gives errors an exit code and a hint about what to do next.
//
// Any error takes part by having the method ExitCode() int or Hint() string.
package fault

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
)

// Code is an exit code of the opamx command.
type Code int

// The exit codes. Programs rely on their values.
const (
	Other       Code = 1
	Usage       Code = 2 // or a bad manifest
	NoSolution  Code = 3 // or an unknown package
	Stale       Code = 4 // or a missing lock
	Download    Code = 5 // or a wrong checksum
	Build       Code = 6
	Interrupted Code = 130
)

// Error is a failure with its exit code. The message's first line says what
// failed; further lines, indented by two spaces, say why.
type Error struct {
	code Code
	err  error
	hint string
}

// New formats a message as fmt.Errorf does, %w included.
func New(code Code, format string, args ...any) *Error {
	return &Error{code: code, err: fmt.Errorf(format, args...)}
}

// WithHint adds what the user can do about the failure.
func (e *Error) WithHint(format string, args ...any) *Error {
	e.hint = fmt.Sprintf(format, args...)
	return e
}

func (e *Error) Error() string { return e.err.Error() }

func (e *Error) Unwrap() error { return e.err }

// ExitCode is the code that the command ends with.
func (e *Error) ExitCode() int { return int(e.code) }

// Hint is what to try next, or empty.
func (e *Error) Hint() string { return e.hint }

// CodeOf returns the code of the outermost error that has one, else Other.
func CodeOf(err error) Code {
	if errors.Is(err, context.Canceled) {
		return Interrupted
	}
	var coded interface{ ExitCode() int }
	if !errors.As(err, &coded) {
		return Other
	}
	if _, child := coded.(*exec.ExitError); child {
		return Other // a child process's code is not ours
	}
	return Code(coded.ExitCode())
}

// HintOf returns the outermost hint that is not empty.
func HintOf(err error) string {
	for {
		var hinted interface {
			error
			Hint() string
		}
		if !errors.As(err, &hinted) {
			return ""
		}
		if hint := hinted.Hint(); hint != "" {
			return hint
		}
		err = errors.Unwrap(hinted)
	}
}
