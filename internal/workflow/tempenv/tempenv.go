// Package tempenv keeps the environments that opamx makes for one command or one script. They lie
// in the cache, where later runs find them until a prune removes them.
package tempenv

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/cli/session"
	"github.com/opamx/opamx/internal/store/switchdir"
	"github.com/opamx/opamx/internal/workflow/syncing"
	"github.com/opamx/opamx/project"
)

// marker stands where a project has its manifest, by which a prune knows the folder as opamx's.
const marker = "# A temporary environment of opamx. `opamx cache prune` removes it.\n"

// Dir returns the physical path of the environment that key describes, and notes that it is in use.
func Dir(s *session.Session, key string) (string, error) {
	cache := fsutil.WritableCache(s.Config.CacheDir)
	if !s.DryRun && !fsutil.Exists(cache) {
		if err := os.MkdirAll(cache, 0o755); err != nil {
			return "", err
		}
	}
	sum := sha256.Sum256([]byte(key))
	if physical, err := filepath.EvalSymlinks(cache); err == nil {
		cache = physical
	}
	dir := filepath.Join(cache, "tools", fmt.Sprintf("%x", sum[:6]))
	if fsutil.IsAnotherUsers(dir) { // in a group's cache, each member has a switch of their own
		dir += fmt.Sprintf("%08x", os.Geteuid())
	}
	_ = os.Chtimes(dir, time.Time{}, time.Now()) // `cache prune` goes by the last use
	return dir, nil
}

// Sync is [syncing.Apart] for a folder from Dir. A first sync that fails leaves no folder.
func Sync(ctx context.Context, s *session.Session, dir string, o syncing.Options, solve func() (*syncing.Solved, error)) error {
	path := filepath.Join(dir, project.FileName)
	if !s.DryRun && !fsutil.Exists(path) {
		if err := fsutil.WriteFile(path, []byte(marker), 0o644); err != nil {
			return err
		}
	}
	_, err := syncing.Apart(ctx, s, dir, o, solve)
	if err != nil && !s.DryRun && !fsutil.Exists(switchdir.Path(dir)) {
		_ = os.Remove(path)
		_ = os.Remove(dir)
	}
	return err
}
