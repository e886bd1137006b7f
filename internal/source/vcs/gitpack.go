package vcs

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/go-git/go-git/v5/plumbing"
	"github.com/go-git/go-git/v5/plumbing/filemode"
	"github.com/go-git/go-git/v5/plumbing/format/idxfile"
	"github.com/go-git/go-git/v5/plumbing/format/packfile"

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/source/archive"
)

// pack is a git commit saved as a pack of its objects. An object's name is computed
// from its content on opening, so every object reached from the commit is verified.
//
// Commits and trees are read here, not by go-git's object package, which would add
// OpenPGP's set-up to every start of opamx.
type pack struct {
	file, commit string
	index        *idxfile.MemoryIndex
	entries      []treeEntry // each folder before its content, in git's order
}

type treeEntry struct {
	path string
	mode filemode.FileMode
	hash plumbing.Hash
}

// indexer indexes a pack within the limits.
type indexer struct {
	idxfile.Writer
	ctx  context.Context
	size int64
}

func (x *indexer) OnHeader(count uint32) error {
	if count > limits.ArchiveEntries {
		return fmt.Errorf("it has more objects than the limit of %d", limits.ArchiveEntries)
	}
	return x.Writer.OnHeader(count)
}

func (x *indexer) OnInflatedObjectHeader(_ plumbing.ObjectType, size, _ int64) error {
	x.size += size
	if x.size > limits.UnpackedBytes {
		return fmt.Errorf("it unpacks to more than the limit of %d GiB", limits.UnpackedBytes>>30)
	}
	return x.ctx.Err()
}

func openPack(ctx context.Context, file, commit string) (*pack, error) {
	f, err := os.Open(file)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	x := &indexer{ctx: ctx}
	parser, err := packfile.NewParser(packfile.NewScanner(f), x)
	if err == nil {
		_, err = parser.Parse()
	}
	if err != nil {
		return nil, fmt.Errorf("not a valid git pack: %w", err)
	}
	p := &pack{file: file, commit: commit}
	if p.index, err = x.Index(); err != nil {
		return nil, err
	}
	objects := p.objects(f)
	header, err := objects.read(plumbing.NewHash(commit), plumbing.CommitObject)
	if err != nil {
		return nil, err
	}
	tree, _, _ := strings.Cut(strings.TrimPrefix(string(header), "tree "), "\n")
	return p, p.list(objects, plumbing.NewHash(tree), "", 0)
}

func (p *pack) At(file string) Snapshot { return &pack{file, p.commit, p.index, p.entries} }

// list adds the entries of a tree.
func (p *pack) list(objects objects, tree plumbing.Hash, prefix string, depth int) error {
	data, err := objects.read(tree, plumbing.TreeObject)
	if err != nil {
		return err
	}
	for len(data) > 0 {
		var e treeEntry
		if e, data, err = cutTreeEntry(data); err != nil {
			return err
		}
		e.path = prefix + e.path
		p.entries = append(p.entries, e)
		if len(p.entries) > limits.ArchiveEntries || depth > limits.Nesting {
			return fmt.Errorf("it has more than the limit of %d files or %d levels of folders", limits.ArchiveEntries, limits.Nesting)
		}
		if e.mode == filemode.Dir {
			err = p.list(objects, e.hash, e.path+"/", depth+1)
		} else if held, _ := p.index.Contains(e.hash); !held && e.mode != filemode.Submodule {
			err = fmt.Errorf("the pack lacks the file %q", e.path)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// cutTreeEntry reads "<octal mode> <name>\x00<hash>".
func cutTreeEntry(data []byte) (e treeEntry, rest []byte, err error) {
	head, rest, _ := bytes.Cut(data, []byte{0})
	mode, name, _ := strings.Cut(string(head), " ")
	if e.mode, err = filemode.New(mode); err != nil || len(rest) < len(e.hash) {
		return e, nil, errors.New("the commit has a malformed tree")
	}
	if name == "" || name == "." || name == ".." || strings.EqualFold(name, ".git") || strings.Contains(name, "/") || len(name) > 1024 {
		return e, nil, fmt.Errorf("the commit has a file named %.80q, which git forbids", name)
	}
	e.path = name
	return e, rest[copy(e.hash[:], rest):], nil
}

// objects reads a pack's objects by name.
type objects struct{ pack *packfile.Packfile }

// readOnlyFile gives a file the methods that go-git asks for.
type readOnlyFile struct{ *os.File }

func (readOnlyFile) Lock() error   { return nil }
func (readOnlyFile) Unlock() error { return nil }

func (p *pack) objects(f *os.File) objects {
	return objects{packfile.NewPackfile(p.index, nil, readOnlyFile{f}, 0)}
}

func (o objects) read(hash plumbing.Hash, kind plumbing.ObjectType) ([]byte, error) {
	object, err := o.pack.Get(hash)
	if err != nil || object.Type() != kind {
		return nil, fmt.Errorf("the pack lacks the %s %s", kind, hash)
	}
	content, err := object.Reader()
	if err != nil {
		return nil, err
	}
	defer content.Close()
	data := make([]byte, object.Size())
	_, err = io.ReadFull(content, data)
	return data, err
}

func (p *pack) Walk(ctx context.Context, visit archive.Visitor) error {
	f, err := os.Open(p.file)
	if err != nil {
		return err
	}
	defer f.Close()
	objects, visit := p.objects(f), archive.Guard(ctx, visit)
	for _, t := range p.entries {
		e := archive.Entry{Path: t.path, Mode: fs.ModeDir | 0o755}
		if t.mode != filemode.Dir && t.mode != filemode.Submodule {
			data, err := objects.read(t.hash, plumbing.BlobObject)
			if err != nil {
				return err
			}
			e = t.file(data)
		}
		if err := visit(e); err != nil {
			return err
		}
	}
	return nil
}

// file returns the entry of a regular file or a link whose blob holds data.
func (t treeEntry) file(data []byte) archive.Entry {
	if t.mode == filemode.Symlink {
		return archive.Entry{Path: t.path, Mode: fs.ModeSymlink, Link: string(data)}
	}
	e := archive.Entry{Path: t.path, Mode: 0o644, Size: int64(len(data)), Content: bytes.NewReader(data)}
	if t.mode&0o100 != 0 {
		e.Mode = 0o755
	}
	return e
}
