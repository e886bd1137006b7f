package fetch

import (
	"context"
	"io"
	"os"
	"path/filepath"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/source/vcs"
	"github.com/opamx/opamx/opam"
)

// Stored is a source as the cache holds it.
type Stored struct {
	// files are paths in the cache, by their paths in a mirror.
	files map[string]string
}

// Store brings a source of any kind into the cache, without checking that it can be unpacked. A
// folder on this machine is not stored.
func (c *Client) Store(ctx context.Context, source opam.Source) (*Stored, error) {
	exact, err := c.exactSource(ctx, source)
	if err != nil {
		return nil, err
	}
	s := &Stored{map[string]string{}}
	if len(exact.Checksums) > 0 {
		s.files[exact.Checksums[0].Path()], err = c.File(ctx, exact)
	} else if !c.IsFolder(exact) {
		var t *Tree
		if t, err = c.Tree(ctx, exact); err == nil {
			s.add(t)
		}
	}
	changing := exact.URL != source.URL || len(source.Checksums) < len(exact.Checksums)
	if key := lastKnownKey(source.URL); changing && fsutil.Exists(c.cachePath(key)) {
		s.files[key] = c.cachePath(key)
	}
	return s, err
}

func (s *Stored) add(t *Tree) {
	key := t.client.keyOf(t.file)
	s.files[key] = t.file
	for _, sub := range t.submodules {
		s.add(sub.Tree)
	}
}

// Bytes returns the size of the source's files.
func (s *Stored) Bytes() (total int64) {
	for _, path := range s.files {
		if info, err := os.Stat(path); err == nil {
			total += info.Size()
		}
	}
	return total
}

// Export copies the source into the mirror at dir, and reports whether that lacked any of it.
func (s *Stored) Export(dir string) (added bool, err error) {
	for key, path := range s.files {
		target := filepath.Join(dir, key)
		if present, err := sha256Of(target); err == nil && verify(path, []opam.Checksum{present}) == nil {
			continue
		}
		added = true
		err = fsutil.Replace(target, 0o644, func(w io.Writer) error {
			f, err := os.Open(path)
			if err != nil {
				return err
			}
			defer f.Close()
			_, err = io.Copy(w, f)
			return err
		})
		if err != nil {
			break
		}
	}
	return added, err
}

// CachePaths returns where the cache has, or would have, a source. It fetches nothing.
func (c *Client) CachePaths(ctx context.Context, source opam.Source) []string {
	u, err := c.Locate(source.URL)
	if err != nil {
		return nil
	}
	var paths []string
	if len(source.Checksums) == 0 && !vcs.Exact(u) {
		paths = append(paths, c.cachePath(lastKnownKey(source.URL)))
		if source, _, err = readLastKnown(paths[0], source, u); err != nil {
			return paths
		}
		u, _ = c.Locate(source.URL)
	}
	for _, sum := range source.Checksums {
		paths = append(paths, c.cachePath(sum.Path()))
	}
	if !vcs.Exact(u) {
		return paths
	}
	path := c.cachePath(revisionKey(u.Backend, u.Ref))
	if snapshot, err := vcs.Open(ctx, u.Backend, path, u.Ref); err == nil {
		others, _ := snapshot.Submodules(u.Address)
		for _, other := range others {
			paths = append(paths, c.CachePaths(ctx, submoduleSource(other))...)
		}
	}
	return append(paths, path)
}
