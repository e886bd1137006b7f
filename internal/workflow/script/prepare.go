package script

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/internal/workflow/activation"
	"github.com/opamx/opamx/internal/workflow/locking"
	"github.com/opamx/opamx/internal/workflow/syncing"
	"github.com/opamx/opamx/internal/workflow/tempenv"
	"github.com/opamx/opamx/lock"
)

// programsDir, in a script's environment, holds the compiled program under a name that tells what it was made from.
const programsDir = "programs"

// Prepare installs a script's packages and compiles it, as far as that has not been done. It returns
// the program and its environment, or nothing in a dry run. A lock beside the script is kept up to date.
func Prepare(ctx context.Context, s *session.Session, name string, o syncing.Options) (program string, environ []string, err error) {
	sc, err := Read(name)
	if err != nil {
		return "", nil, err
	}
	dir, err := tempenv.Dir(s, fmt.Sprintf("script %q %#v %t", sc.Path, o.Selection, o.Locking.Locked))
	if err != nil {
		return "", nil, err
	}
	var locked *locking.Result
	err = tempenv.Sync(ctx, s, dir, o, func() (*syncing.Solved, error) {
		// Read again, since the sync answers for the file as it is from now on.
		if sc, err = Read(name); err != nil {
			return nil, err
		}
		options := o.Locking
		options.Needed = o.Needed()
		if !options.Locked && !options.Frozen && !fsutil.Exists(sc.LockPath()) {
			options.Previous, _ = lock.Read(filepath.Join(dir, lock.FileName)) // the last run's, if there was one
		}
		p, result, err := sc.Solve(ctx, s, options)
		if err != nil {
			return nil, err
		}
		locked = result
		return &syncing.Solved{Project: p, Lock: result.Lock, Selection: o.Selection}, nil
	})
	if err != nil || s.DryRun {
		return "", nil, err
	}
	if locked != nil && locked.Changed && fsutil.Exists(sc.LockPath()) {
		if err := fsutil.SaveUserFile(sc.LockPath(), locked.Lock.Bytes()); err != nil {
			return "", nil, err
		}
	}
	spec, err := activation.Read(dir)
	if err != nil {
		return "", nil, err
	}
	environ = spec.Enter(os.Environ(), dir)
	if program, err = sc.programPath(dir); err != nil {
		return "", nil, err
	}
	if !fsutil.Exists(program) {
		err = sc.compile(ctx, s, dir, program, environ)
	}
	return program, environ, err
}

// programPath names the program after the source and after the last change to the packages.
func (sc *Script) programPath(dir string) (string, error) {
	records, err := os.Stat(switchdir.Records(dir))
	if err != nil {
		return "", err
	}
	hash := sha256.New()
	fmt.Fprintln(hash, records.ModTime().UnixNano())
	hash.Write(sc.Source)
	return filepath.Join(dir, programsDir, fmt.Sprintf("%.8x", hash.Sum(nil)), filepath.Base(sc.Path)), nil
}
