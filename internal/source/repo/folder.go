package repo

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/base/par"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/source/worktree"
)

// node is a file or folder of a repository that is a folder.
type node struct {
	file
	kind     fs.FileMode
	children []node
}

// readFolder stamps each level of the tree before it reads it, so that a change at any
// moment leaves a stale stamp. Folders are stamped too: their times change when a file is added.
func readFolder(ctx context.Context, dir string) (*contents, error) {
	top, err := filepath.EvalSymlinks(dir)
	if err != nil {
		return nil, err
	}
	c := &contents{}
	var level []node
	for _, name := range [...]string{"repo", "packages", "compilers"} {
		level = append(level, node{file: file{path: name}, kind: fs.ModeSymlink})
	}
	for count := 0; len(level) > 0; {
		count += len(level)
		if count > limits.ArchiveEntries || len(c.watched) > limits.Nesting {
			return nil, errors.New("it has more files or levels of folders than the limits allow")
		}
		paths := make([]string, len(level))
		for i := range level {
			paths[i] = level[i].path
		}
		stamp, err := worktree.StampPaths(dir, paths)
		if err != nil {
			return nil, err
		}
		c.Stamp, c.watched = c.Stamp+stamp, append(c.watched, paths)
		err = par.All(ctx, par.Cores, len(level), func(_ context.Context, i int) error { return level[i].read(top) })
		if err != nil {
			return nil, err
		}
		var next []node
		for _, n := range level {
			c.hasPackages = c.hasPackages || n.path == "packages" && n.kind.IsDir()
			next = append(next, n.children...)
			if n.kind.IsRegular() && isIndexed(n.path) {
				if err := c.add(n.file); err != nil {
					return nil, err
				}
			}
		}
		level = next
	}
	return c, nil
}

func (n *node) read(top string) error {
	full := top + "/" + n.path
	if n.kind == fs.ModeSymlink && !n.follow(top, full) {
		return nil
	}
	if n.kind.IsRegular() && isIndexed(n.path) {
		var err error
		if n.data, err = textfile.Read(full, limits.DefinitionBytes); errors.Is(err, fs.ErrPermission) {
			return err
		} else if err != nil {
			n.problem = err.Error()
		} else if inOverlay(n.path) {
			info, err := os.Stat(full)
			n.executable = err == nil && info.Mode()&0o100 != 0
		}
	}
	if !n.kind.IsDir() {
		return nil
	}
	entries, err := os.ReadDir(full)
	for _, e := range entries {
		if name := n.path + "/" + e.Name(); e.Name() != ".git" && (!e.Type().IsRegular() || isIndexed(name)) {
			n.children = append(n.children, node{file: file{path: name}, kind: e.Type()})
		}
	}
	return err
}

// follow finds what a link stands for. Definitions may be linked in from anywhere, but
// other files are copied into the lock unparsed, and must be the repository's own.
func (n *node) follow(top, full string) bool {
	target, err := filepath.EvalSymlinks(full)
	info, statErr := os.Stat(full)
	if err != nil || statErr != nil {
		return false
	}
	n.kind = info.Mode().Type()
	parent, _ := filepath.EvalSymlinks(filepath.Dir(full))
	copied := inOverlay(n.path+"/") || !info.IsDir() && path.Base(n.path) != "opam" && n.path != "repo"
	switch {
	case copied && !strings.HasPrefix(target, top+"/"):
		n.kind, n.problem = 0, "a link that leaves the repository"
		return false
	case strings.HasPrefix(parent+"/", target+"/"): // a loop
		return false
	}
	return true
}

func stampFile(file string) (string, error) {
	return worktree.StampPaths(filepath.Dir(file), []string{filepath.Base(file)})
}

// matchesLocal reports whether the folder or archive at location is as it was when
// x was made, without reading it.
func (x *index) matchesLocal(location string) bool {
	if x.Watched == 0 {
		stamp, err := stampFile(location)
		return err == nil && stamp == x.Stamp
	}
	levels, err := x.record(x.Watched)
	stamp := ""
	for i := 0; i < len(levels) && err == nil && strings.HasPrefix(x.Stamp, stamp); i++ {
		var part string
		part, err = worktree.StampPaths(location, strings.Split(view(levels[i]), "\x00"))
		stamp += part
	}
	return err == nil && stamp == x.Stamp
}
