package stamp

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/opamx/opamx/internal/base/dirname"
	"github.com/opamx/opamx/internal/source/worktree"
	"github.com/opamx/opamx/lock"
)

// Inputs is the state of some files and trees at one moment. The zero value is empty.
type Inputs struct{ states map[input]string }

type input struct {
	path string
	tree bool
}

// The states that are no file's identity.
const (
	absent       = "absent"
	unknown      = "unknown"
	folderPrefix = "folder "
)

// Take notes the present state of files, absent ones included, and of whole trees. Of
// a folder among files only the names in it count. Relative paths start at root.
//
// Take an input before reading it, so that a change in between is noticed later.
func Take(root string, files, trees []string) (Inputs, error) {
	in := Inputs{states: make(map[input]string, len(files)+len(trees))}
	for i, paths := range [][]string{files, trees} {
		for _, path := range paths {
			if !filepath.IsAbs(path) {
				path = filepath.Join(root, path)
			}
			key := input{path: filepath.Clean(path), tree: i == 1}
			state, err := key.state()
			if err != nil {
				return Inputs{}, err
			}
			in.states[key] = state
		}
	}
	return in, nil
}

// TakeSince is Take for files that may have been read already, at any time from since on. One that
// has changed in that time gets a state which no file has, so the next sync reads it again.
func TakeSince(since time.Time, root string, files, trees []string) (Inputs, error) {
	in, err := Take(root, files, trees)
	for key := range in.states {
		var st unix.Stat_t
		if key.tree || unix.Stat(key.path, &st) != nil {
			continue
		}
		// A time in the future is that of another machine's clock, and says nothing.
		changed := time.Unix(0, st.Ctim.Nano())
		if changed.After(since) && !changed.After(time.Now()) {
			in.states[key] = unknown
		}
	}
	return in, err
}

// Add merges other into in. Where both hold a path, other's state wins.
func (in *Inputs) Add(other Inputs) {
	if in.states == nil {
		in.states = map[input]string{}
	}
	maps.Copy(in.states, other.states)
}

func (i input) state() (string, error) {
	var st unix.Stat_t
	err := unix.Stat(i.path, &st)
	switch {
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR):
		return absent, nil
	case err != nil:
		return "", &fs.PathError{Op: "stat", Path: i.path, Err: err}
	case st.Mode&unix.S_IFMT != unix.S_IFDIR:
		return identity(&st), nil
	case i.tree:
		return worktree.Stamp(i.path)
	}
	return listing(i.path)
}

// identity differs after any write to a file. The inode and the change time are the
// kernel's to choose, so neither an archive nor a repository can reproduce them.
func identity(st *unix.Stat_t) string {
	return fmt.Sprintf("%d %d %d %d", st.Ino, st.Size, st.Mtim.Nano(), st.Ctim.Nano())
}

// listing digests a folder's names, less those that builds, editors and sync itself
// add and remove all the time.
func listing(dir string) (string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return "", err
	}
	var names []byte
	for _, entry := range entries {
		name := entry.Name()
		hidden := name[0] == '.' && !strings.HasSuffix(name, ".opam")
		if !hidden && name != dirname.Switch && name != dirname.Build && name != lock.FileName {
			names = append(append(names, name...), 0)
		}
	}
	return fmt.Sprintf("%s%x", folderPrefix, sha256.Sum256(names)), nil
}
