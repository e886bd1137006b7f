package fetch

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/source/archive"
	"github.com/opamx/opamx/internal/source/vcs"
	"github.com/opamx/opamx/opam"
)

const (
	// maxSubmodules bounds the submodules of a source, at all depths together.
	maxSubmodules = 1000
	// refetches is how often a file may be pruned between its fetching and its use.
	refetches = 10
)

// File returns the path of a source's verified file in the cache. It must not be changed.
func (c *Client) File(ctx context.Context, source opam.Source) (string, error) {
	source, err := c.exactSource(ctx, source)
	if err != nil {
		return "", err
	}
	if len(source.Checksums) == 0 {
		return "", failure(ctx, source.URL, attempt{source.URL, errors.New("a file was expected, not a folder or repository")})
	}
	it := &item{urls: append([]string{source.URL}, source.Mirrors...), cacheKey: strongest(source.Checksums).Path(), checksum: source.Checksums[0]}
	for _, sum := range source.Checksums {
		it.keys = append(it.keys, sum.Path())
	}
	it.check = func(file string) error { return verify(file, source.Checksums) }
	it.download = func(ctx context.Context, u opam.URL, file string) error {
		_, err := c.transfer(ctx, transfer{from: u, to: file, label: source.URL, checksum: it.checksum})
		return err
	}
	return c.obtain(ctx, it)
}

// Open is File for a reader that must not lose the file to a prune of the cache.
func (c *Client) Open(ctx context.Context, source opam.Source) (*os.File, error) {
	for try := 0; ; try++ {
		path, err := c.File(ctx, source)
		if err != nil {
			return nil, err
		}
		if f, err := os.Open(path); !errors.Is(err, fs.ErrNotExist) || try == refetches {
			return f, err
		}
	}
}

// Tree is a source that is all on this machine: an archive, a revision or a folder.
type Tree struct {
	client *Client
	source opam.Source
	// file is the archive or revision in the cache. Without one, the source is folder.
	file, folder string
	snapshot     vcs.Snapshot
	submodules   []submodule
}

type submodule struct {
	path string
	*Tree
}

// Tree does all the downloading that a source needs.
func (c *Client) Tree(ctx context.Context, source opam.Source) (*Tree, error) {
	source, err := c.exactSource(ctx, source)
	if err != nil {
		return nil, err
	}
	u, _ := c.Locate(source.URL)
	t := &Tree{client: c, source: source}
	switch {
	case len(source.Checksums) > 0:
		if t.file, err = c.File(ctx, source); err == nil {
			if err = archive.Check(t.file); errors.Is(err, fs.ErrNotExist) {
				return t, nil // pruned already; Unpack fetches it again
			}
			err = t.unpackError(err)
		}
	case u.IsVCS():
		err = t.fetchRevision(ctx, u, new(int))
	default:
		c.excludeCache(u.Address)
		t.folder = u.Address
	}
	if err != nil {
		return nil, err
	}
	return t, nil
}

func revisionKey(backend opam.Backend, revision string) string {
	return string(backend) + "/" + revision[:2] + "/" + revision
}

func (c *Client) remote(u opam.URL) vcs.Remote {
	return vcs.Remote{URL: u, HTTP: c.httpClient(), Terminal: c.sharedTerminal()}
}

// fetchRevision brings the revision that u names, then its submodules, which it counts.
func (t *Tree) fetchRevision(ctx context.Context, u opam.URL, count *int) (err error) {
	c, key := t.client, revisionKey(u.Backend, u.Ref)
	it := &item{urls: append([]string{t.source.URL}, t.source.Mirrors...), keys: []string{key}, cacheKey: key}
	var others []vcs.Submodule
	it.check = func(file string) (err error) {
		if t.snapshot, err = vcs.Open(ctx, u.Backend, file, u.Ref); err == nil {
			others, err = t.snapshot.Submodules(u.Address)
		}
		return err
	}
	it.download = func(ctx context.Context, from opam.URL, file string) error {
		from.Backend, from.Ref = u.Backend, u.Ref
		revision, err := c.remote(from).Save(ctx, file)
		if err == nil && u.Backend != opam.Darcs && revision != u.Ref {
			err = fmt.Errorf("%s is a tag; name its commit, %s", u.Ref, revision)
		}
		return err
	}
	if t.file, err = c.obtain(ctx, it); err != nil {
		return err
	}
	t.snapshot = t.snapshot.At(t.file)
	t.warnOfLFS()
	*count += len(others)
	if *count > maxSubmodules {
		return t.unpackError(fmt.Errorf("it has more submodules than the limit of %d", maxSubmodules))
	}
	for _, other := range others {
		sub := &Tree{client: c, source: submoduleSource(other)}
		if err := sub.fetchRevision(ctx, opam.URL{Backend: opam.Git, Address: other.Address, Ref: other.Commit}, count); err != nil {
			return fmt.Errorf("%w\n  it is the submodule %q of %s", err, other.Path, redact.URL(t.source.URL))
		}
		t.submodules = append(t.submodules, submodule{other.Path, sub})
	}
	return nil
}

func (t *Tree) warnOfLFS() {
	pointers, err := t.snapshot.LFSPointers()
	if err != nil || len(pointers) == 0 {
		return // an error here is met again when unpacking
	}
	files := strconv.Quote(pointers[0])
	if len(pointers) > 1 {
		files += fmt.Sprintf(" and %d more", len(pointers)-1)
	}
	location, _, _ := strings.Cut(t.source.URL, "#")
	t.client.warnOnce("LFS "+location, "%s keeps %s in Git LFS, so the build gets a pointer in place of the content\n"+
		"  if the build needs the content, pin a clone with `path` or an archive with `url`", location, files)
}

func submoduleSource(m vcs.Submodule) opam.Source {
	if strings.Contains(m.Address, "://") {
		return opam.Source{URL: "git+" + m.Address + "#" + m.Commit}
	}
	return opam.Source{URL: "git+file://" + m.Address + "#" + m.Commit} // git tells a path from host:path
}

func (t *Tree) unpackError(err error) error {
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	return fault.New(fault.Download, "cannot unpack %s\n  %w", redact.URL(t.source.URL), err)
}

// Unpack writes a fresh copy of the source into dir, which must be missing or empty.
// It uses the network only if the cache was pruned since the Tree was made.
func (t *Tree) Unpack(ctx context.Context, dir string) error {
	err := t.write(ctx, dir)
	for try := 0; try < refetches && err != nil && t.file != "" && (errors.Is(err, fs.ErrNotExist) || !fsutil.Exists(t.file)); try++ {
		if t, err = t.client.Tree(ctx, t.source); err != nil {
			return err
		}
		if err = fsutil.RemoveAll(dir); err == nil {
			err = t.write(ctx, dir)
		}
	}
	if err != nil {
		return t.unpackError(err)
	}
	for _, sub := range t.submodules {
		place, err := submodulePlace(dir, sub.path)
		if err != nil {
			return t.unpackError(err)
		}
		if err := sub.Unpack(ctx, place); err != nil {
			return err
		}
	}
	return nil
}

func (t *Tree) write(ctx context.Context, dir string) error {
	switch {
	case t.snapshot != nil:
		return t.snapshot.Checkout(ctx, dir)
	case t.file != "":
		return archive.Extract(ctx, t.file, dir)
	}
	err := archive.Write(dir, func(visit archive.Visitor) error { return archive.WalkSource(ctx, t.folder, visit) })
	if err != nil {
		return err
	}
	return vcs.AddHistory(ctx, t.folder, dir)
}

// submodulePlace returns the empty folder that a checkout has left for a submodule.
func submodulePlace(dir, path string) (string, error) {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return "", err
	}
	defer root.Close()
	_, err = root.Stat(path) // fails if a link on the way leaves dir
	return filepath.Join(dir, path), err
}

// walk visits a revision's files, submodules included, or an archive's as they are stored.
func (t *Tree) walk(ctx context.Context, visit archive.Visitor) error {
	if t.snapshot == nil {
		return archive.Walk(ctx, t.file, visit)
	}
	err := t.snapshot.Walk(ctx, visit)
	for i := 0; i < len(t.submodules) && err == nil; i++ {
		err = t.submodules[i].walk(ctx, func(e archive.Entry) error {
			e.Path = t.submodules[i].path + "/" + e.Path
			return visit(e)
		})
	}
	return err
}
