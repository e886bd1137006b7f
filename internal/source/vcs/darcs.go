package vcs

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/opamx/opamx/internal/host/program"
	"github.com/opamx/opamx/internal/source/archive"
)

// saveDarcs names a revision "<hash of the last patch>-<SHA-256 of the saved tree>",
// since a patch's hash covers neither its content nor the patches before it.
func (r Remote) saveDarcs(ctx context.Context, dir, file string) (string, error) {
	args := []string{"clone", "--quiet", "--no-cache", "--dont-set-scripts-executable"}
	if patch, _, _ := strings.Cut(r.Ref, "-"); isHex(patch, 40, 40) {
		args = append(args, "--to-hash="+patch)
	} else if r.Ref != "" {
		args = append(args, "--tag=^"+regexp.QuoteMeta(r.Ref)+"$")
	}
	err := r.Terminal.Use(ctx, func() error {
		_, err := program.Output(ctx, func(cmd *exec.Cmd) { cmd.Dir = filepath.Dir(dir) }, "darcs", append(args, r.Address, dir)...)
		return err
	})
	if err != nil {
		return "", err
	}
	log, err := program.Output(ctx, func(cmd *exec.Cmd) { cmd.Dir = dir }, "darcs", "log", "--last=1", "--xml-output")
	if err != nil {
		return "", err
	}
	_, patch, _ := strings.Cut(log, " hash='")
	patch, _, _ = strings.Cut(patch, "'")
	if !isHex(patch, 40, 40) {
		return "", errors.New("it has no patches")
	}
	if err := errors.Join(os.RemoveAll(filepath.Join(dir, "_darcs")), archive.Pack(ctx, dir, file)); err != nil {
		return "", err
	}
	digest, err := digestOf(file)
	return patch + "-" + digest, err
}

func digestOf(file string) (string, error) {
	f, err := os.Open(file)
	if err != nil {
		return "", err
	}
	defer f.Close()
	sum := sha256.New()
	_, err = io.Copy(sum, f)
	return fmt.Sprintf("%x", sum.Sum(nil)), err
}

// tarball is a tree that archive.Pack saved.
type tarball string

func openDarcs(file, revision string) (tarball, error) {
	digest, err := digestOf(file)
	if err == nil && !strings.HasSuffix(revision, "-"+digest) {
		err = errors.New("the files differ from those of the locked revision")
	}
	return tarball(file), err
}

func (t tarball) Walk(ctx context.Context, visit archive.Visitor) error {
	return archive.Walk(ctx, string(t), func(e archive.Entry) error {
		_, e.Path, _ = strings.Cut(e.Path, "/")
		return visit(e)
	})
}

func (t tarball) Checkout(ctx context.Context, dir string) error {
	return archive.Extract(ctx, string(t), dir)
}

func (tarball) Submodules(string) ([]Submodule, error) { return nil, nil }

func (tarball) LFSPointers() ([]string, error) { return nil, nil }

func (tarball) At(file string) Snapshot { return tarball(file) }
