// Package builddir lends out the folders in which packages are built.
//
// Compilers embed the path that they run in, so a package gets the same folder in every
// project: <cache>/work/<name>.<version>. A folder is locked while in use. A process that
// wants to make the very build that is under way there waits for it; any other takes the
// next of <name>.<version>@2, @3 and so on.
package builddir

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/opamx/opamx/internal/base/fsutil"
)

// purposeFile says what a folder's holder is making.
const purposeFile = "purpose"

// Pool is a folder of build folders.
type Pool struct{ Dir string }

func pools(cacheDir string) [2]Pool {
	return [2]Pool{{filepath.Join(cacheDir, "work")}, {filepath.Join(os.TempDir(), "opamx-"+strconv.Itoa(os.Getuid()))}}
}

// Open returns the pool for a project's builds. That is the cache's, unless builds would
// find the project by searching upward from there, or its path would trip them: then it is a
// private folder in the system's temporary one.
func Open(cacheDir, project string) (Pool, error) {
	all := pools(cacheDir)
	if p := all[0]; !strings.ContainsAny(p.Dir, " \t\n'\"\\$`:;&|<>()*?[]#%") && !Within(cacheDir, project) &&
		os.MkdirAll(p.Dir, 0o777) == nil && unix.Access(p.Dir, unix.W_OK) == nil {
		return p, nil
	}
	p := all[1]
	if Within(p.Dir, project) {
		p.Dir = filepath.Join("/tmp", filepath.Base(p.Dir))
	}
	if err := os.Mkdir(p.Dir, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return Pool{}, fmt.Errorf("cannot make a folder for builds: %w", err)
	}
	if !p.private() {
		return Pool{}, fmt.Errorf("cannot build in %s, which is not yours alone; set TMPDIR to another folder", p.Dir)
	}
	return p, nil
}

func (p Pool) private() bool {
	var stat syscall.Stat_t
	return syscall.Lstat(p.Dir, &stat) == nil && stat.Mode&syscall.S_IFMT == syscall.S_IFDIR &&
		stat.Mode&0o077 == 0 && int(stat.Uid) == os.Getuid()
}

// Within reports whether path is dir or lies below it, links resolved.
func Within(path, dir string) bool {
	rel, err := filepath.Rel(resolve(dir), resolve(path))
	return err == nil && filepath.IsLocal(rel)
}

// resolve follows the links in as much of path as exists.
func resolve(path string) string {
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	if parent := filepath.Dir(path); parent != path {
		return filepath.Join(resolve(parent), filepath.Base(path))
	}
	return path
}

// Folders returns the folders whose names start with prefix.
func (p Pool) Folders(prefix string) []string {
	var dirs []string
	entries, _ := os.ReadDir(p.Dir)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), prefix) {
			dirs = append(dirs, filepath.Join(p.Dir, entry.Name()))
		}
	}
	return dirs
}

// Folder is a build folder on loan.
type Folder struct {
	Dir  string
	lock *fsutil.DirLock
}

// Acquire lends an empty folder named after id. If another process holds that folder for the
// same purpose, it calls waiting once and waits; an empty purpose is like no other.
func (p Pool) Acquire(ctx context.Context, id, purpose string, waiting func()) (*Folder, error) {
	for n := 1; ; n++ {
		dir := filepath.Join(p.Dir, id)
		if n > 1 {
			dir += "@" + strconv.Itoa(n)
		}
		lock, err := fsutil.LockDir(ctx, dir, func() bool {
			// A folder with no purpose is just being taken or given back.
			theirs, _ := os.ReadFile(filepath.Join(dir, purposeFile))
			same := purpose != "" && string(theirs) == purpose+"\n"
			if same && waiting != nil {
				waiting()
				waiting = nil
			}
			return same || purpose != "" && len(theirs) == 0
		})
		if errors.Is(err, fsutil.ErrBusy) {
			continue
		} else if err != nil {
			return nil, err
		}
		f := &Folder{dir, lock}
		if err := f.reset(purpose); err != nil {
			f.Keep()
			if errors.Is(err, fs.ErrPermission) && unix.Access(p.Dir, unix.W_OK) == nil {
				continue // another user's, in a shared cache
			}
			return nil, err
		}
		return f, nil
	}
}

func (f *Folder) reset(purpose string) error {
	entries, err := os.ReadDir(f.Dir)
	for _, entry := range entries {
		err = errors.Join(err, fsutil.RemoveAll(filepath.Join(f.Dir, entry.Name())))
	}
	return errors.Join(err, os.WriteFile(filepath.Join(f.Dir, purposeFile), []byte(purpose+"\n"), 0o644))
}

// Reopen lends a folder that was kept, as it is.
func Reopen(ctx context.Context, dir string) (*Folder, error) {
	lock, err := fsutil.LockDir(ctx, dir, func() bool { return false })
	if err != nil {
		return nil, fmt.Errorf("cannot use %s: %w", dir, err)
	}
	f := &Folder{dir, lock}
	if err := os.WriteFile(filepath.Join(dir, purposeFile), []byte("\n"), 0o644); err != nil {
		f.Keep()
		return nil, err
	}
	return f, nil
}

// Keep gives the folder back with its content, which lasts until it is next lent or pruned.
func (f *Folder) Keep() { f.lock.Unlock() }

// Discard deletes the folder and gives it back.
func (f *Folder) Discard() {
	_ = fsutil.RemoveAll(f.Dir) // the next holder clears what stays
	f.lock.Unlock()
}

// Prune deletes the folders that are not in use and were last lent more than olderThan ago.
func Prune(cacheDir string, olderThan time.Duration) (freed int64, err error) {
	for i, p := range pools(cacheDir) {
		if i > 0 && !p.private() {
			continue
		}
		for _, dir := range p.Folders("") {
			if info, statErr := os.Stat(filepath.Join(dir, purposeFile)); statErr != nil || time.Since(info.ModTime()) < olderThan {
				continue
			}
			if lock, lockErr := fsutil.LockDir(context.Background(), dir, func() bool { return false }); lockErr == nil {
				freed += size(dir)
				err = errors.Join(err, fsutil.RemoveAll(dir))
				lock.Unlock()
			}
		}
	}
	return freed, err
}

func size(dir string) (total int64) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			if info, err := entry.Info(); err == nil {
				total += info.Size()
			}
		}
		return nil
	})
	return total
}
