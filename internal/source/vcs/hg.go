package vcs

import (
	"cmp"
	"context"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/opamx/opamx/internal/host/program"
	"github.com/opamx/opamx/internal/source/archive"
)

// hg runs Mercurial. The user's settings apply only to commands that contact a host.
func hg(ctx context.Context, userSettings bool, args ...string) (string, error) {
	return program.Output(ctx, func(cmd *exec.Cmd) {
		cmd.Dir, cmd.Env = "/", append(os.Environ(), "HGPLAIN=1")
		if !userSettings {
			cmd.Env = append(cmd.Env, "HGRCPATH=", "HGRCSKIPREPO=1")
		}
	}, "hg", append([]string{"--noninteractive", "--quiet"}, args...)...)
}

func (r Remote) saveHg(ctx context.Context, dir, file string) (string, error) {
	err := r.Terminal.Use(ctx, func() error {
		_, err := hg(ctx, true, "clone", "--noupdate", "--rev="+cmp.Or(r.Ref, "default"), "--", r.Address, dir)
		return err
	})
	if err != nil {
		return "", err
	}
	if _, err := hg(ctx, false, "--cwd", dir, "bundle", "--all", "--type=gzip-v2", "--", file); err != nil {
		return "", err
	}
	return hg(ctx, false, "--cwd", dir, "log", "--rev=tip", "--template={node}")
}

// bundle is an hg changeset saved with its ancestors.
type bundle struct{ file, node string }

func openBundle(ctx context.Context, file, node string) (bundle, error) {
	b := bundle{file, node}
	return b, inScratch("", func(dir string) error { return b.Checkout(ctx, dir) })
}

// Checkout takes the changeset's ancestors only, so that no later tag can name it.
func (b bundle) Checkout(ctx context.Context, dir string) error {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return err
	}
	if _, err := hg(ctx, false, "--config=subrepos.allowed=false", "clone", "--rev="+b.node, "--", b.file, dir); err != nil {
		return err
	}
	return os.RemoveAll(filepath.Join(dir, ".hg", "hgrc")) // it names the cache
}

func (b bundle) Walk(ctx context.Context, visit archive.Visitor) error {
	return inScratch("", func(dir string) error {
		if err := b.Checkout(ctx, dir); err != nil {
			return err
		}
		if err := os.RemoveAll(filepath.Join(dir, ".hg")); err != nil {
			return err
		}
		return archive.WalkFolder(ctx, dir, visit)
	})
}

func (bundle) Submodules(string) ([]Submodule, error) { return nil, nil }

func (bundle) LFSPointers() ([]string, error) { return nil, nil }

func (b bundle) At(file string) Snapshot { return bundle{file, b.node} }
