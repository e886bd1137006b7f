package vcs

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/go-git/go-git/v5/plumbing/filemode"
	"github.com/go-git/go-git/v5/plumbing/format/idxfile"
	"github.com/go-git/go-git/v5/plumbing/format/index"

	"github.com/opamx/opamx/internal/source/archive"
)

// checkoutConfig makes git compare only the sizes and times that the index records,
// and overrides the user's settings that would change what it tells a build.
const checkoutConfig = `[core]
	repositoryformatversion = 0
	bare = false
	checkStat = minimal
	trustctime = false
	abbrev = 7
	autocrlf = false
	eol = lf
	fsmonitor = false
	excludesFile = /dev/null
	attributesFile = /dev/null
	hooksPath = /dev/null
[color]
	ui = false
[log]
	showSignature = false
[gc]
	auto = 0
[maintenance]
	auto = false
`

// checkoutAttributes makes git compare files byte for byte, which is how they were written.
const checkoutAttributes = "* -text -eol -ident -filter -working-tree-encoding\n"

// Checkout also writes a .git, which `dune subst` and topkg ask for the version and
// the list of files. It holds the one commit and no tag, so their answer depends on the
// commit alone.
func (p *pack) Checkout(ctx context.Context, dir string) error {
	if err := archive.Write(dir, func(write archive.Visitor) error { return p.Walk(ctx, write) }); err != nil {
		return err
	}
	var packIndex, stage bytes.Buffer
	if _, err := idxfile.NewEncoder(&packIndex).Encode(p.index); err != nil {
		return err
	}
	if err := index.NewEncoder(&stage).Encode(p.stage(dir)); err != nil {
		return err
	}
	objects, err := os.Open(p.file)
	if err != nil {
		return err
	}
	defer objects.Close()
	file := func(name string, data []byte) archive.Entry {
		return archive.Entry{Path: ".git/" + name, Mode: 0o644, Content: bytes.NewReader(data)}
	}
	name, head := fmt.Sprintf("objects/pack/pack-%x", p.index.PackfileChecksum), []byte(p.commit+"\n")
	return archive.Write(dir, func(write archive.Visitor) error {
		for _, e := range []archive.Entry{
			{Path: ".git/refs/heads", Mode: fs.ModeDir | 0o755},
			{Path: ".git/" + name + ".pack", Mode: 0o444, Content: objects},
			file(name+".idx", packIndex.Bytes()), file("index", stage.Bytes()),
			file("HEAD", head), file("shallow", head), file("config", []byte(checkoutConfig)),
			file("info/attributes", []byte(checkoutAttributes)),
		} {
			if err := write(e); err != nil {
				return err
			}
		}
		return nil
	})
}

// stage returns the git index of a fresh checkout.
func (p *pack) stage(dir string) *index.Index {
	stage := &index.Index{Version: 2}
	for _, e := range p.entries {
		if e.mode == filemode.Deprecated {
			e.mode = filemode.Regular
		}
		if info, err := os.Lstat(filepath.Join(dir, e.path)); err == nil && e.mode != filemode.Dir {
			stage.Entries = append(stage.Entries, &index.Entry{Name: e.path, Mode: e.mode, Hash: e.hash, Size: uint32(info.Size()), ModifiedAt: info.ModTime()})
		}
	}
	return stage
}
