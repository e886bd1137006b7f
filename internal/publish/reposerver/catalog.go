package reposerver

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/opamx/opamx/internal/publish/admin"
	"github.com/opamx/opamx/internal/source/worktree"
	"github.com/opamx/opamx/opam"
)

// rescanEvery is how soon a change that was made to the folder from outside is noticed.
const rescanEvery = time.Second

// catalog is the repository at one moment. It never changes, so a request sees all of one state.
type catalog struct {
	stamp    string
	index    []byte
	etag     string
	listings []listing
	packages map[string][]*opam.Package
}

// current returns the latest catalog, without waiting for another request's upload or scan.
func (s *store) current(ctx context.Context) *catalog {
	if s.mu.TryLock() {
		defer s.mu.Unlock()
		if time.Since(s.scanned) > rescanEvery {
			if err := s.scan(ctx); err != nil {
				s.warn("serving an older state of the folder: " + err.Error())
			}
		}
	}
	return s.catalog.Load()
}

// scan needs s.mu. It outlives the request that causes it, since all others wait for its result.
func (s *store) scan(ctx context.Context) error {
	defer func() { s.scanned = time.Now() }()
	stamp, err := s.stamp()
	if old := s.catalog.Load(); err != nil || old != nil && old.stamp == stamp {
		return err
	}
	packages, err := admin.Load(s.dir, func(problem string) { s.warn("not listing " + problem) })
	if err != nil {
		return err
	}
	var index bytes.Buffer
	if err := admin.WriteIndex(context.WithoutCancel(ctx), &index, s.dir); err != nil {
		return err
	}
	c := &catalog{stamp: stamp, index: index.Bytes(), listings: []listing{}, packages: map[string][]*opam.Package{}}
	c.etag = fmt.Sprintf(`"%x"`, sha256.Sum256(c.index))
	for _, p := range packages {
		if c.packages[p.Name] == nil {
			c.listings = append(c.listings, listing{Name: p.Name})
		}
		last := &c.listings[len(c.listings)-1]
		last.Synopsis, last.Versions = p.Synopsis, append(last.Versions, string(p.Version))
		c.packages[p.Name] = append(c.packages[p.Name], p)
	}
	s.catalog.Store(c)
	return nil
}

// stamp changes whenever the index would, and reads no file.
func (s *store) stamp() (string, error) {
	var paths []string
	for _, top := range admin.Indexed() {
		// What cannot be listed counts as missing here, and fails the scan itself.
		_ = fs.WalkDir(os.DirFS(s.dir), top, func(path string, _ fs.DirEntry, _ error) error {
			paths = append(paths, path)
			return nil
		})
	}
	return worktree.StampPaths(s.dir, paths)
}

func (c *catalog) find(name string, version opam.Version) *opam.Package {
	for _, p := range c.packages[name] {
		if p.Version.Compare(version) == 0 {
			return p
		}
	}
	return nil
}
