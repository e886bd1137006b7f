package vcs

import (
	"bytes"
	"os"
	"path"

	"github.com/go-git/go-git/v5/plumbing"
	"github.com/go-git/go-git/v5/plumbing/filemode"
)

const lfsPointerStart = "version https://git-lfs.github.com/spec/"

// LFSPointers reads the files only if some .gitattributes turns Git LFS on.
func (p *pack) LFSPointers() ([]string, error) {
	f, err := os.Open(p.file)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	objects := p.objects(f)
	isAttributes := func(name string) bool { return path.Base(name) == ".gitattributes" }
	attributes, err := p.findFiles(objects, isAttributes, func(data []byte) bool { return bytes.Contains(data, []byte("filter=lfs")) })
	if err != nil || len(attributes) == 0 {
		return nil, err
	}
	anyName := func(string) bool { return true }
	return p.findFiles(objects, anyName, func(data []byte) bool { return bytes.HasPrefix(data, []byte(lfsPointerStart)) })
}

// findFiles returns the paths of the files whose path and content both match.
func (p *pack) findFiles(objects objects, byPath func(string) bool, byContent func([]byte) bool) ([]string, error) {
	var found []string
	for _, e := range p.entries {
		if e.mode == filemode.Dir || e.mode == filemode.Submodule || !byPath(e.path) {
			continue
		}
		data, err := objects.read(e.hash, plumbing.BlobObject)
		if err != nil {
			return nil, err
		}
		if byContent(data) {
			found = append(found, e.path)
		}
	}
	return found, nil
}
