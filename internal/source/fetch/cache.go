package fetch

import (
	"context"
	"errors"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/opam"
)

// item is a file whose content is fixed by a checksum or a revision.
type item struct {
	// urls are where it is published. The first names it in messages.
	urls []string
	// keys are its paths in a mirror or the cache. A remote mirror is asked for the
	// first, and the cache keeps it under cacheKey.
	keys     []string
	cacheKey string
	// checksum is passed to a custom download command.
	checksum opam.Checksum
	// download writes what one of urls holds to file.
	download func(ctx context.Context, u opam.URL, file string) error
	check    func(file string) error
}

// Dir is the folder of downloads in opamx's cache. It is laid out as a mirror is.
func Dir(cacheDir string) string { return filepath.Join(cacheDir, "downloads") }

// cachePath returns where the cache has key, or else where it would be added.
func (c *Client) cachePath(key string) string {
	writable, own := c.writablePath(key), pathIn(c.CacheDir, key)
	if writable != own && !fsutil.Exists(writable) && fsutil.Exists(own) {
		return own
	}
	return writable
}

func (c *Client) writablePath(key string) string {
	return pathIn(fsutil.WritableCache(c.CacheDir), key)
}

func pathIn(cacheDir, key string) string {
	path := filepath.Join(Dir(cacheDir), key)
	if absolute, err := filepath.Abs(path); err == nil {
		return absolute
	}
	return path
}

// keyOf undoes cachePath.
func (c *Client) keyOf(path string) string {
	key, _ := filepath.Rel(pathIn(c.CacheDir, ""), path)
	if !filepath.IsLocal(key) {
		key, _ = filepath.Rel(c.writablePath(""), path)
	}
	return key
}

// scratch returns a path at which nothing exists yet, in a folder of its own on the
// cache's file system.
func (c *Client) scratch() (path string, remove func(), err error) {
	parent := c.writablePath("partial")
	if err := fsutil.MkdirAll(parent); err != nil {
		return "", nil, err
	}
	dir, err := os.MkdirTemp(parent, "")
	return filepath.Join(dir, "download"), func() { _ = fsutil.RemoveAll(dir) }, err
}

// addToCache moves a verified file into the cache.
func (c *Client) addToCache(file, key string) (string, error) {
	path := c.writablePath(key)
	if err := os.Chmod(file, 0o644); err != nil {
		return "", err
	}
	for try := 0; ; try++ { // a prune may remove the folder while it is empty
		err := fsutil.MkdirAll(filepath.Dir(path))
		if err == nil {
			err = os.Rename(file, path)
		}
		if err == nil || try == refetches {
			return path, err
		}
	}
}

// cached returns the item's file if the cache has a valid copy, and marks it as used.
func (c *Client) cached(it *item) (string, bool) {
	for _, key := range it.keys {
		if path := c.cachePath(key); fsutil.Exists(path) && it.check(path) == nil {
			_ = os.Chtimes(path, time.Time{}, time.Now())
			return path, true
		}
	}
	return "", false
}

// obtain returns the item's file in the cache, fetching it if need be.
func (c *Client) obtain(ctx context.Context, it *item) (string, error) {
	if path, ok := c.cached(it); ok {
		return path, nil
	}
	// The lock only avoids a second download; the rename in addToCache is what makes sharing safe.
	lock := c.writablePath("partial/" + filepath.Base(it.cacheKey) + ".lock")
	unlock, err := fsutil.Lock(ctx, lock, nil)
	if err != nil {
		return "", err
	}
	defer unlock()
	defer os.Remove(lock)
	if path, ok := c.cached(it); ok {
		return path, nil
	}
	file, remove, err := c.scratch()
	if err != nil {
		return "", err
	}
	defer remove()
	if attempts, ok := c.search(ctx, it, file); !ok {
		return "", failure(ctx, it.urls[0], attempts...)
	}
	return c.addToCache(file, it.cacheKey)
}

// search asks the mirrors, then the item's own URLs, until file holds the item.
func (c *Client) search(ctx context.Context, it *item, file string) (attempts []attempt, found bool) {
	attempts, found = c.askMirrors(ctx, it, file)
	for i := 0; i < len(it.urls) && !found && ctx.Err() == nil; i++ {
		_ = os.Remove(file)
		u, err := c.Locate(it.urls[i])
		if err == nil {
			err = c.checkOffline(u)
		}
		if err == nil {
			err = it.download(ctx, u, file)
		}
		if err == nil {
			err = it.check(file)
		}
		found = err == nil
		if !found {
			attempts = append(attempts, attempt{it.urls[i], err})
		}
	}
	for _, a := range attempts {
		// A bucket that may not be listed answers 403 for what it lacks.
		absent := errors.Is(a.err, fs.ErrNotExist) || errors.Is(a.err, status(http.StatusForbidden))
		if found && !absent && !errors.Is(a.err, offlineError{}) {
			c.warnOnce(a.place, "passed over %s: %s", a.place, reason(a.err))
		}
	}
	return attempts, found
}

func (c *Client) askMirrors(ctx context.Context, it *item, file string) (attempts []attempt, found bool) {
	for i, mirror := range c.Mirrors {
		if slices.Index(c.Mirrors, mirror) < i || ctx.Err() != nil {
			continue
		}
		err := c.askMirror(ctx, mirror, it, file)
		if err == nil {
			return attempts, true
		}
		attempts = append(attempts, attempt{mirror, err})
	}
	return attempts, false
}

func (c *Client) askMirror(ctx context.Context, mirror string, it *item, file string) error {
	if why, ok := c.downMirrors.Load(mirror); ok {
		return why.(error)
	}
	_ = os.Remove(file)
	u, err := c.Locate(strings.TrimRight(mirror, "/") + "/")
	if err != nil {
		return err
	}
	key := it.keys[0]
	if u.Backend == opam.Local {
		at := slices.IndexFunc(it.keys, func(key string) bool { return fsutil.Exists(filepath.Join(u.Address, key)) })
		key = it.keys[max(at, 0)]
	}
	u.Address = Join(u.Address, key)
	if err = c.checkOffline(u); err == nil {
		_, err = c.transfer(ctx, transfer{from: u, to: file, label: it.urls[0], checksum: it.checksum})
	}
	if isA[unreachable](err) {
		c.downMirrors.Store(mirror, err)
	}
	if err != nil {
		return err
	}
	return it.check(file)
}

// Join appends a relative path to a folder's URL, before any query.
func Join(base, path string) string {
	query := ""
	if at := strings.IndexByte(base, '?'); at >= 0 && strings.HasPrefix(base, "http") {
		base, query = strings.TrimRight(base[:at], "/"), strings.TrimRight(base[at:], "/")
	}
	return strings.TrimRight(base, "/") + "/" + path + query
}
