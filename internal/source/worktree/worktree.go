// Package worktree decides which files of a folder count as source, and tells when
// they have changed.
//
// Left out are _build, _opam, opamx.lock, version control's own folders, folders
// that hold a CACHEDIR.TAG, and untracked files that git ignores. A link that leads out of the folder counts as what it
// points to, since it would point to nothing in a copy.
//
// The git program says what it ignores. Where it cannot be asked, and in Stamp, which must
// not start a process, the .gitignore files, info/exclude and the index are read here. That
// gives the same files, plus those that only the user's global ignore file names.
package worktree

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/dirname"
	"github.com/opamx/opamx/internal/base/limits"
)

// CacheTag is the file that marks its folder as a cache.
const CacheTag = "CACHEDIR.TAG"

// File is a file, link or folder of a source tree.
type File struct {
	Path string      // from the tree's top, with slashes
	Type fs.FileMode // fs.ModeDir, fs.ModeSymlink or 0
}

// List returns the source files of dir, each folder before its content, by name.
func List(dir string) ([]File, error) { return list(dir, true) }

func list(dir string, useGit bool) ([]File, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	l := lister{tops: []top{{path: dir}}, useGit: useGit}
	err = l.walk(dir, "", scopeOf(dir))
	return l.files, err
}

type lister struct {
	useGit bool
	files  []File
	// tops are the folder being listed, and those linked into it that the walk is in.
	tops []top
}

type top struct{ path, prefix string }

// follow returns the kind of what a link counts as.
func (l *lister) follow(link, name string) fs.FileMode {
	inside := strings.TrimPrefix(path.Dir(name)+"/", l.tops[len(l.tops)-1].prefix)
	target, err := os.Readlink(link)
	if err != nil || !filepath.IsAbs(target) && filepath.IsLocal(filepath.Join("./"+inside, target)) {
		return fs.ModeSymlink
	}
	target, err = filepath.EvalSymlinks(link)
	info, statErr := os.Stat(link)
	if err != nil || statErr != nil || !info.IsDir() && !info.Mode().IsRegular() {
		return fs.ModeSymlink
	}
	for _, t := range l.tops {
		if resolved, _ := filepath.EvalSymlinks(t.path); target == "/" || strings.HasPrefix(resolved+"/", target+"/") { // a loop
			return fs.ModeSymlink
		}
	}
	return info.Mode().Type()
}

func (l *lister) walk(dir, prefix string, s scope) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	has := func(name string) bool {
		return slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() == name })
	}
	if prefix != "" && has(CacheTag) {
		l.files = l.files[:len(l.files)-1]
		return nil
	}
	if has(".git") {
		s = repositoryScope(dir)
	}
	if l.useGit && s.index != nil && (prefix == "" || has(".git")) {
		s.useGit(dir)
	}
	if has(".gitignore") {
		s.read(filepath.Join(dir, ".gitignore"))
	}
	for _, e := range entries {
		name, kind := e.Name(), e.Type()
		if neverSource(name) || kind&^(fs.ModeDir|fs.ModeSymlink) != 0 {
			continue
		}
		inner := s.enter(name, e.IsDir())
		if !inner.includes(e.IsDir()) {
			continue
		}
		tops := l.tops
		if kind == fs.ModeSymlink {
			kind = l.follow(filepath.Join(dir, name), prefix+name)
			if kind.IsDir() {
				l.tops = append(l.tops, top{filepath.Join(dir, name), prefix + name + "/"})
				inner = scope{}
			}
		}
		l.files = append(l.files, File{prefix + name, kind})
		if len(l.files) > limits.ArchiveEntries {
			return fmt.Errorf("%s holds more files than the limit of %d", dir, limits.ArchiveEntries)
		}
		if kind.IsDir() {
			if err := l.walk(filepath.Join(dir, name), prefix+name+"/", inner); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
		l.tops = tops
	}
	return nil
}

func neverSource(name string) bool {
	switch name {
	case dirname.Build, dirname.Switch, "opamx.lock", ".git", ".hg", "_darcs":
		return true
	}
	return false
}

// Stamp returns a digest of the source files' names, sizes and times. It reads no
// content, and any change made after it returns gives another stamp.
func Stamp(dir string) (string, error) {
	files, err := list(dir, false)
	if err != nil {
		return "", err
	}
	// A folder's time changes with its ignored files too.
	return stamp(dir, slices.DeleteFunc(files, func(f File) bool { return f.Type.IsDir() }))
}

// Hash returns a digest of the source files' names, content and execute bits, which
// is the same wherever the folder lies. Empty folders do not count.
func Hash(dir string) (string, error) {
	return HashWithout(dir, func(string) bool { return false })
}

// HashWithout is Hash less the content of the regular files whose paths omit accepts.
func HashWithout(dir string, omit func(path string) bool) (string, error) {
	files, err := List(dir)
	if err != nil {
		return "", err
	}
	all, buffer := sha256.New(), make([]byte, 64<<10)
	for _, f := range files {
		var content string
		switch path := filepath.Join(dir, f.Path); f.Type {
		case fs.ModeDir:
			continue
		case fs.ModeSymlink:
			content, err = os.Readlink(path)
		default:
			if !omit(f.Path) {
				content, err = describe(path, buffer)
			}
		}
		if err != nil {
			return "", err
		}
		fmt.Fprintf(all, "%s\x00%d\x00%s\x00", f.Path, f.Type, content)
	}
	return hex.EncodeToString(all.Sum(nil)), nil
}

func describe(path string, buffer []byte) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return "", err
	}
	sum := sha256.New()
	_, err = io.CopyBuffer(sum, struct{ io.Reader }{f}, buffer) // File.WriteTo would allocate a buffer of its own
	return fmt.Sprintf("%x %t", sum.Sum(nil), info.Mode()&0o100 != 0), err
}
