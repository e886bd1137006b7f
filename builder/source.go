package builder

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/build/patch"
	"github.com/opamx/opamx/internal/source/fetch"
	"github.com/opamx/opamx/opam"
)

// source is the main source of a package whose downloads are all done. A package without one has no tree.
type source struct {
	tree *fetch.Tree

	// once unpacks tree into dir, with the outcome err.
	once sync.Once
	dir  string
	err  error
}

func sourceError(id string, err error) error {
	if errors.Is(err, context.Canceled) {
		return err
	}
	return fmt.Errorf("%s: %w", id, err)
}

func (s *settings) fetch(ctx context.Context, p *opam.Package) (src *source, err error) {
	src = &source{}
	if p.Source != nil {
		if src.tree, err = s.fetcher.Tree(ctx, *p.Source); err != nil {
			return nil, sourceError(p.ID(), err)
		}
	}
	for _, extra := range p.ExtraSources {
		if _, err := s.fetcher.File(ctx, extra.Source); err != nil {
			return nil, sourceError(p.ID(), err)
		}
	}
	return src, nil
}

// unpackAhead unpacks sources below dir while earlier packages build, the most urgent first.
func unpackAhead(ctx context.Context, t *target, dir string, background *sync.WaitGroup) {
	nodes := slices.DeleteFunc(slices.Clone(t.nodes), func(n *node) bool { return n.action != Build || n.source == nil })
	slices.SortStableFunc(nodes, func(a, b *node) int { return b.chain - a.chain })
	sources := make([]*source, len(nodes))
	for i, n := range nodes {
		sources[i] = n.source
	}
	background.Go(func() {
		for i, src := range sources {
			if ctx.Err() == nil {
				src.unpackOnce(ctx, filepath.Join(dir, t.tool+"-"+nodes[i].ID()))
			}
		}
	})
}

func (src *source) unpackOnce(ctx context.Context, dir string) {
	src.once.Do(func() {
		src.dir = dir
		if src.tree == nil {
			src.err = os.Mkdir(dir, 0o755)
		} else {
			src.err = src.tree.Unpack(ctx, dir)
		}
	})
}

// unpack makes dir hold the main source. It can be called once.
func (src *source) unpack(ctx context.Context, dir string) error {
	src.unpackOnce(ctx, dir)
	if src.err != nil || src.dir == dir {
		return src.err
	}
	return os.Rename(src.dir, dir)
}

// unpack makes the job's source folders.
func (j *job) unpack(ctx context.Context, src *source) error {
	if err := src.unpack(ctx, j.sourceTop()); err != nil {
		return err
	}
	if src.tree == nil {
		return os.MkdirAll(j.sourceDir(), 0o755)
	}
	if _, err := fsutil.Subfolder(j.sourceTop(), j.definition.Subpath); err != nil {
		return fault.New(fault.Download, "its subpath is not in its source: %w", err)
	}
	return nil
}

// adapt turns the unpacked source into the tree that the commands expect, in opam's order.
func (j *job) adapt(ctx context.Context) error {
	p, env := j.definition, j.env
	root, err := os.OpenRoot(j.sourceDir())
	if err != nil {
		return err
	}
	defer root.Close()
	for _, extra := range p.ExtraSources {
		f, err := j.fetcher.Open(ctx, extra.Source)
		if err != nil {
			return sourceError(p.ID(), err)
		}
		if err := errors.Join(replaceFile(root, extra.Path, f, 0o644), f.Close()); err != nil {
			return fmt.Errorf("cannot add the extra source %s: %w", extra.Path, err)
		}
	}
	for _, file := range p.Files {
		mode := fs.FileMode(0o644)
		if file.Executable {
			mode = 0o755
		}
		if err := replaceFile(root, file.Path, bytes.NewReader(file.Data), mode); err != nil {
			return fmt.Errorf("cannot add the file %s: %w", file.Path, err)
		}
	}

	var early, late []string
	for _, name := range p.Substs {
		if slices.ContainsFunc(p.Patches, func(g opam.Guarded) bool { return g.Text == name }) {
			early = append(early, name)
		} else {
			late = append(late, name)
		}
	}
	if err := substitute(root, early, env); err != nil {
		return err
	}
	for _, g := range p.Patches {
		if !g.Filter.Holds(env) {
			continue
		}
		data, err := root.ReadFile(filepath.Clean(g.Text))
		if err != nil {
			return fmt.Errorf("cannot read the patch %s: %w", g.Text, err)
		}
		if err := patch.Apply(root, g.Text, data); err != nil {
			return err
		}
	}
	return substitute(root, late, env)
}

// substitute makes each file from its .in file.
func substitute(root *os.Root, names []string, env opam.Env) error {
	for _, name := range names {
		info, err := root.Stat(name + ".in")
		var data []byte
		if err == nil {
			data, err = root.ReadFile(name + ".in")
		}
		if err == nil {
			err = replaceFile(root, name, bytes.NewReader(env.Substitute(data)), info.Mode().Perm()|0o644)
		}
		if err != nil {
			return fmt.Errorf("cannot make %s from %s.in: %w", name, name, err)
		}
	}
	return nil
}

// replaceFile writes a new file, and not through a link that the archive put in its place.
func replaceFile(root *os.Root, name string, content io.Reader, mode fs.FileMode) error {
	if err := root.MkdirAll(filepath.Dir(name), 0o755); err != nil {
		return err
	}
	if err := root.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	f, err := root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = io.Copy(f, content)
	return errors.Join(err, f.Close())
}
