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
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/build/sandbox"
	"github.com/opamx/opamx/internal/store/relocate"
)

// purposeFile says what a folder's holder is making.
const purposeFile = "purpose"

// Pool is a folder of build folders.
type Pool struct{ Dir string }

// pools returns the cache's pool, then the private ones in the system's temporary folders.
func pools(cacheDir string) []Pool {
	own := "opamx-" + strconv.Itoa(os.Getuid())
	return slices.Compact([]Pool{{filepath.Join(cacheDir, "work")}, {filepath.Join(os.TempDir(), own)}, {"/tmp/" + own}, {"/var/tmp/" + own}})
}

// Open returns the pool for a project's builds. That is the cache's, unless builds would find
// the project by searching upward from there, would have to quote its path, or could run no
// program in it. Then it is a private folder in the system's temporary one.
func Open(cacheDir, project string) (Pool, error) {
	return open(cacheDir, project, func(Pool) bool { return true })
}

func open(cacheDir, project string, suits func(Pool) bool) (Pool, error) {
	var reasons []string
	for i, p := range pools(cacheDir) {
		p.Dir = filepath.Join(resolve(filepath.Dir(p.Dir)), filepath.Base(p.Dir))
		var err error
		switch {
		case !relocate.IsPlain(p.Dir) || !suits(p):
			err = fmt.Errorf("the path %s is too long, or has characters that builds may quote", p.Dir)
		case Within(p.Dir, project) && project != "/":
			err = fmt.Errorf("%s lies in the project", p.Dir)
		case sandbox.NoExec(p.Dir):
			err = fmt.Errorf("%s is on a noexec mount", p.Dir)
		case i > 0:
			err = fsutil.PrivateDir(p.Dir)
		default:
			err = makeWritable(p.Dir)
		}
		if err == nil {
			return p, nil
		}
		reasons = append(reasons, err.Error())
	}
	return Pool{}, fault.New(fault.Other, "there is no folder to build in\n  %s", strings.Join(reasons, "\n  ")).
		WithHint("set OPAMX_CACHE_DIR or TMPDIR to a folder with a short, plain path")
}

func makeWritable(dir string) error {
	if err := fsutil.MkdirAll(dir); err != nil {
		return err
	}
	if err := unix.Access(dir, unix.W_OK); err != nil {
		return &fs.PathError{Op: "write", Path: dir, Err: err}
	}
	return nil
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
		if i > 0 && !fsutil.IsPrivateDir(p.Dir) {
			continue
		}
		for _, dir := range p.Folders("") {
			if info, statErr := os.Stat(filepath.Join(dir, purposeFile)); statErr != nil || time.Since(info.ModTime()) < olderThan {
				continue
			}
			if lock, lockErr := fsutil.LockDir(context.Background(), dir, func() bool { return false }); lockErr == nil {
				held := size(dir)
				removeErr := fsutil.RemoveAll(dir)
				lock.Unlock()
				if removeErr == nil {
					freed += held
				} else if !fsutil.IsAnotherUsers(dir) { // a build may keep its files from the group
					err = errors.Join(err, removeErr)
				}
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
