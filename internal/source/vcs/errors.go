package vcs

import (
	"errors"
	"fmt"
	"os/exec"

	"github.com/go-git/go-git/v5/plumbing/transport"
)

// MissingCommitError says that a git repository answered, and lacks a commit.
type MissingCommitError struct{ Name string }

func (e *MissingCommitError) Error() string {
	return fmt.Sprintf("it has no branch, tag or commit %q", e.Name)
}

// AccessError is a failure that missing credentials may explain.
type AccessError struct {
	Err error
	// SSH is false for HTTP.
	SSH bool
}

func (e *AccessError) Error() string { return e.Err.Error() }

func (e *AccessError) Unwrap() error { return e.Err }

// markRefusal makes err an *AccessError if it may be one. httpErr is what go-git made of
// the same request, if it was tried. Hosts answer "not found" to hide a private repository,
// and the git program's exit code does not tell one failure of ssh from another.
func (r Remote) markRefusal(err, httpErr error) error {
	if _, missing := errors.AsType[*MissingCommitError](err); err == nil || missing {
		return err
	}
	for _, refusal := range []error{transport.ErrAuthenticationRequired, transport.ErrAuthorizationFailed, transport.ErrRepositoryNotFound} {
		if errors.Is(httpErr, refusal) {
			return &AccessError{Err: err}
		}
	}
	if _, exited := errors.AsType[*exec.ExitError](err); exited && IsSSH(r.Address) {
		return &AccessError{Err: err, SSH: true}
	}
	return err
}
