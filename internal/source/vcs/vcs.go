// Package vcs takes single revisions out of git, hg and darcs repositories.
//
// A revision is saved as one file that can be checked against the revision's name, so
// it is cached and mirrored as an archive is: a git pack, an hg bundle, or for darcs a
// tar file whose digest is part of the name.
package vcs

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/host/program"
	"github.com/opamx/opamx/internal/source/archive"
	"github.com/opamx/opamx/opam"
)

// Remote is a repository, and in Ref what is wanted of it.
type Remote struct {
	opam.URL
	// HTTP carries git's requests. Without it the git program makes them.
	HTTP *http.Client
	// Terminal is held while a program that contacts the host runs. It may be nil.
	Terminal *program.Terminal
}

// Snapshot is a saved revision.
type Snapshot interface {
	// Walk visits the revision's files.
	Walk(ctx context.Context, visit archive.Visitor) error
	// Checkout writes them into dir, with what the system's own program needs to name
	// the revision there.
	Checkout(ctx context.Context, dir string) error
	// Submodules lists the other repositories that belong in the tree, given the
	// address of its own.
	Submodules(address string) ([]Submodule, error)
	// LFSPointers lists the files that hold a Git LFS pointer in place of their content.
	LFSPointers() ([]string, error)
	// At returns the same snapshot, for when its file has been moved.
	At(file string) Snapshot
}

// Submodule is a commit of another git repository, and its place in a tree.
type Submodule struct{ Path, Address, Commit string }

// Exact reports whether u names a fixed revision, rather than a branch or a tag.
func Exact(u opam.URL) bool {
	if u.Backend == opam.Darcs {
		patch, digest, _ := strings.Cut(u.Ref, "-")
		return isHex(patch, 40, 40) && isHex(digest, 64, 64)
	}
	return u.IsVCS() && isHex(u.Ref, 40, 40)
}

func isHex(s string, least, most int) bool {
	return len(s) >= least && len(s) <= most && strings.Trim(s, "0123456789abcdef") == ""
}

// IsLocal reports whether a repository's address is a path on this machine.
func IsLocal(address string) bool {
	first, _, _ := strings.Cut(address, "/")
	return !strings.Contains(first, ":")
}

// IsSSH reports whether a repository's address is ssh://… or host:path.
func IsSSH(address string) bool {
	return strings.HasPrefix(address, "ssh://") || !IsLocal(address) && !strings.Contains(address, "://")
}

// check refuses what a program would read as an option or as a command to run.
func (r Remote) check() error {
	first, _, _ := strings.Cut(r.Address, "/")
	first, _, _ = strings.Cut(first, "[")
	switch {
	case strings.HasPrefix(r.Address, "-"), strings.Contains(r.Address, "://-"), strings.Contains(first, "::"):
		return fmt.Errorf("%q is not the address of a repository", r.Address)
	case strings.HasPrefix(r.Ref, "-"), strings.ContainsAny(r.Ref, "\x00\n"):
		return fmt.Errorf("%q is not a branch, tag or commit", r.Ref)
	case IsLocal(r.Address) && !fsutil.Exists(r.Address):
		return fmt.Errorf("%s does not exist", r.Address)
	}
	return nil
}

// Peek returns the revision that Ref stands for now, or "" if only Save can tell.
func (r Remote) Peek(ctx context.Context) (string, error) {
	if err := r.check(); err != nil {
		return "", err
	}
	switch {
	case Exact(r.URL):
		return r.Ref, nil
	case r.Backend == opam.Git:
		return r.peekGit(ctx)
	}
	return "", nil
}

// Save writes the revision that Ref stands for to file, and returns its name. It
// works in a temporary folder beside file.
func (r Remote) Save(ctx context.Context, file string) (revision string, err error) {
	if err := r.check(); err != nil {
		return "", err
	}
	err = inScratch(filepath.Dir(file), func(dir string) error {
		switch r.Backend {
		case opam.Git:
			revision, err = r.saveGit(ctx, dir, file)
		case opam.Hg:
			revision, err = r.saveHg(ctx, dir, file)
		default:
			revision, err = r.saveDarcs(ctx, dir, file)
		}
		return err
	})
	return revision, err
}

// Open checks that file holds the whole of a revision, and returns it.
func Open(ctx context.Context, backend opam.Backend, file, revision string) (Snapshot, error) {
	switch backend {
	case opam.Git:
		return openPack(ctx, file, revision)
	case opam.Hg:
		return openBundle(ctx, file, revision)
	}
	return openDarcs(file, revision)
}

// inScratch calls work with a path below parent at which nothing exists yet.
func inScratch(parent string, work func(dir string) error) error {
	dir, err := os.MkdirTemp(parent, "opamx-vcs")
	if err != nil {
		return err
	}
	defer fsutil.RemoveAll(dir) //nolint:errcheck // what is left is scratch
	return work(filepath.Join(dir, "repository"))
}
