package reposerver

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/publish/admin"
	"github.com/opamx/opamx/opam"
)

const (
	// privateFolder holds what is never served: format.json, lock, keys/ and uploads/.
	privateFolder = ".opamx-server"
	formatVersion = 1
)

// store is the served folder: an ordinary repository with its archive mirror.
type store struct {
	dir     string
	warn    func(string)
	unlock  func()
	catalog atomic.Pointer[catalog]
	// mu is held to change the folder or to scan it.
	mu      sync.Mutex
	scanned time.Time
}

func (s *store) private(names ...string) string {
	return filepath.Join(s.dir, privateFolder, filepath.Join(names...))
}

// openStore writes nothing unless the store is writable, which it is for one process at a time.
func openStore(ctx context.Context, dir string, writable bool, warn func(string)) (*store, error) {
	s := &store{dir: dir, warn: warn, unlock: func() {}}
	err := s.checkFormat()
	if err == nil && writable {
		err = s.prepare(ctx)
	} else if err == nil {
		err = admin.ExpectRepository(dir)
	}
	if err == nil {
		err = s.scan(ctx)
	}
	if err != nil {
		s.unlock()
		return nil, err
	}
	return s, nil
}

func (s *store) checkFormat() error {
	path := s.private("format.json")
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	var format struct{ Version int }
	if err == nil {
		err = json.Unmarshal(data, &format)
	}
	if err != nil {
		return fmt.Errorf("cannot read %s: %w", path, err)
	}
	if format.Version > formatVersion {
		return fault.New(fault.Other, "%s has server format %d, and this opamx reads up to format %d", s.dir, format.Version, formatVersion).WithHint("upgrade opamx")
	}
	return nil
}

func (s *store) prepare(ctx context.Context) error {
	if err := errors.Join(os.MkdirAll(filepath.Join(s.dir, "packages"), 0o755), os.MkdirAll(s.private(), 0o755)); err != nil {
		return err
	}
	patience, giveUp := context.WithCancel(ctx)
	defer giveUp()
	unlock, err := fsutil.Lock(patience, s.private("lock"), giveUp)
	if errors.Is(err, context.Canceled) && ctx.Err() == nil {
		return fault.New(fault.Other, "another server already takes uploads into %s", s.dir)
	} else if err != nil {
		return err
	}
	s.unlock = unlock
	_, err = admin.Describe(s.dir, true)
	return errors.Join(err,
		fsutil.WriteFile(s.private("format.json"), fmt.Appendf(nil, "{\"version\": %d}\n", formatVersion), 0o644),
		os.MkdirAll(s.private("keys"), 0o700),
		os.RemoveAll(s.private("uploads")),
		os.Mkdir(s.private("uploads"), 0o700))
}

func hashOf(secret string) []byte {
	return fmt.Appendf(nil, "sha256=%x\n", sha256.Sum256([]byte(secret)))
}

// matches takes the same time whatever the secret holds.
func matches(secret string, hash []byte) bool {
	return subtle.ConstantTimeCompare(hashOf(secret), hash) == 1
}

// admit decides whether the holder of key may add a version, and whether that claims the name.
func (s *store) admit(c *catalog, name string, version opam.Version, key string) (claims bool, err error) {
	for other := range c.packages {
		if other != name && strings.EqualFold(other, name) {
			return false, refuse(http.StatusConflict, "the name %s differs only in case from %s", name, other)
		}
	}
	hash, err := os.ReadFile(s.private("keys", name))
	// A key without any version is left from a crash, and was never given out.
	versions, _ := os.ReadDir(filepath.Join(s.dir, "packages", name))
	claims = errors.Is(err, fs.ErrNotExist) || len(versions) == 0 && c.packages[name] == nil
	switch old := c.find(name, version); {
	case !claims && err != nil:
		return false, err
	case !claims && key == "":
		return false, refuse(http.StatusForbidden, "%s has an owner, and this upload came without its key", name)
	case !claims && !matches(key, hash):
		return false, refuse(http.StatusForbidden, "this is not the key of %s", name)
	case old != nil:
		return false, refuse(http.StatusConflict, "%s is already published, and a published version never changes", old.ID())
	}
	return claims, nil
}

// commit publishes p with the archive that is staged in stage, and returns the key if that
// claims the name. The definition appears last, by one rename: until then no client sees anything.
func (s *store) commit(ctx context.Context, p *opam.Package, stage, key string) (newKey string, err error) {
	definition := filepath.Join(stage, "definition")
	if err := fsutil.WriteFile(filepath.Join(definition, "opam"), []byte(p.String()), 0o644); err != nil {
		return "", err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.scan(ctx); err != nil {
		return "", err
	}
	claims, err := s.admit(s.catalog.Load(), p.Name, p.Version, key)
	if err != nil {
		return "", err
	}
	var made []string
	defer func() {
		for i := 0; err != nil && i < len(made); i++ {
			_ = os.Remove(made[i])
		}
	}()
	if blob := filepath.Join(s.dir, admin.CacheFolder, p.Source.Checksums[0].Path()); !fsutil.Exists(blob) {
		if err := move(filepath.Join(stage, "archive"), blob); err != nil {
			return "", err
		}
		made = append(made, blob)
	}
	if claims {
		newKey = "opamx1-" + rand.Text() + rand.Text()
		made = append(made, s.private("keys", p.Name))
		if err := fsutil.WriteFile(s.private("keys", p.Name), hashOf(newKey), 0o600); err != nil {
			return "", err
		}
	}
	if err := move(definition, filepath.Join(s.dir, "packages", p.Name, p.ID())); err != nil {
		return "", err
	}
	if err := s.scan(ctx); err != nil {
		s.warn("the index lacks " + p.ID() + " for now: " + err.Error())
	}
	return newKey, nil
}

// move renames a file or folder, and returns once the new name would survive a power cut.
func move(from, to string) error {
	parent := filepath.Dir(to)
	if err := os.MkdirAll(parent, 0o755); err != nil {
		return err
	}
	if err := os.Rename(from, to); err != nil {
		return err
	}
	// Not every file system can sync a folder, and the rename stands either way.
	if dir, err := os.Open(parent); err == nil {
		_ = dir.Sync()
		dir.Close()
	}
	return nil
}
