package fetch

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"sync"

	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/source/vcs"
	"github.com/opamx/opamx/internal/source/worktree"
	"github.com/opamx/opamx/opam"
)

// Pin returns the source that url stands for now, in a form that stays the same: a
// branch becomes a commit and a file gets its checksum. A folder on this machine stays
// as it is. The URL keeps its spelling and loses its credentials.
func (c *Client) Pin(ctx context.Context, url string) (opam.Source, error) {
	u, err := c.Locate(url)
	source := opam.Source{URL: url}
	switch {
	case err != nil, c.IsFolder(source):
	case vcs.Exact(u):
		if url != redact.URL(url) { // whoever takes the result may not have the credentials
			_, err = c.Tree(ctx, source)
		}
	case c.checkOffline(u) != nil:
		source, err = c.exactSource(ctx, source)
	default:
		source, err = c.resolve(ctx, source, u)
	}
	source.URL = redact.URL(source.URL)
	return source, err
}

// Identify returns a name for a source's content. It downloads only a source that has
// neither checksum nor commit.
func (c *Client) Identify(ctx context.Context, source opam.Source) (string, error) {
	source, err := c.exactSource(ctx, source)
	if err != nil {
		return "", err
	}
	if len(source.Checksums) > 0 {
		return strongest(source.Checksums).String(), nil
	}
	u, err := c.Locate(source.URL)
	if err != nil {
		return "", err
	}
	if u.IsVCS() {
		return string(u.Backend) + "=" + u.Ref, nil
	}
	c.excludeCache(u.Address)
	digest, err := worktree.Hash(u.Address)
	if err != nil {
		return "", failure(ctx, source.URL, attempt{source.URL, err})
	}
	return "folder=" + digest, nil
}

// excludeCache keeps a cache that lies inside a source folder, as in some CI jobs, from
// counting as source.
func (c *Client) excludeCache(folder string) {
	cache := filepath.Dir(c.cachePath(""))
	if tag := filepath.Join(cache, worktree.CacheTag); strings.HasPrefix(cache, folder+"/") && !fsutil.Exists(tag) {
		_ = fsutil.WriteFile(tag, []byte("Signature: 8a477f597d28d172789f06886806bc55\n"), 0o644)
	}
}

// exactSource returns a source that has a checksum, names a commit or is a local folder.
// One that could change is asked for once; failing that, its last known state counts.
func (c *Client) exactSource(ctx context.Context, source opam.Source) (opam.Source, error) {
	u, err := c.Locate(source.URL)
	if err != nil || len(source.Checksums) > 0 || vcs.Exact(u) || c.IsFolder(source) {
		return source, err
	}
	once, _ := c.exactSources.LoadOrStore(source.URL, sync.OnceValues(func() (opam.Source, error) {
		exact, err := c.resolve(ctx, source, u)
		if err == nil || ctx.Err() != nil || u.Backend == opam.Local {
			return exact, err
		}
		last, ok := c.lastKnown(ctx, source, u)
		if !ok {
			return source, err
		}
		if !c.Offline {
			c.warnOnce(source.URL, "%v\n  its last known state is used instead", err)
		}
		return last, nil
	}))
	return once.(func() (opam.Source, error))()
}

// lastKnownKey is where a cache or mirror records what a changing URL last pointed to. The
// file holds the checksum or revision, and on a second line the host's token for it.
func lastKnownKey(url string) string {
	name := fmt.Sprintf("%x", sha256.Sum256([]byte(redact.URL(url))))
	return "url/" + name[:2] + "/" + name
}

// readLastKnown returns source with the checksum or revision that file records.
func readLastKnown(file string, source opam.Source, u opam.URL) (exact opam.Source, token string, err error) {
	text, err := textfile.Read(file, 1<<20)
	if err != nil {
		return source, "", err
	}
	state, token, _ := strings.Cut(strings.TrimSpace(string(text)), "\n")
	exact, err = withState(source, u, state)
	return exact, token, err
}

// withState gives source a checksum or revision.
func withState(source opam.Source, u opam.URL, state string) (opam.Source, error) {
	if !u.IsVCS() {
		sum, err := opam.ParseChecksum(state)
		if err != nil {
			return source, errors.New("not a checksum")
		}
		source.Checksums = []opam.Checksum{sum}
		return source, nil
	}
	u.Ref = state
	if !vcs.Exact(u) {
		return source, errors.New("not a revision")
	}
	location, _, _ := strings.Cut(source.URL, "#")
	source.URL = location + "#" + state
	return source, nil
}

// resolve asks a source's own host what it stands for now.
func (c *Client) resolve(ctx context.Context, source opam.Source, u opam.URL) (opam.Source, error) {
	note := c.cachePath(lastKnownKey(source.URL))
	var state, token string
	err := c.checkOffline(u)
	if err == nil && u.IsVCS() {
		state, err = c.currentRevision(ctx, u, source.URL != redact.URL(source.URL))
	} else if err == nil {
		last, known, _ := readLastKnown(note, source, u)
		if len(last.Checksums) == 0 || verify(c.cachePath(last.Checksums[0].Path()), last.Checksums) != nil {
			known = ""
		}
		if state, token, err = c.currentFile(ctx, transfer{from: u, label: source.URL, known: known}); errors.Is(err, unchanged{}) {
			return last, nil
		}
	}
	if err != nil {
		return source, failure(ctx, source.URL, attempt{source.URL, err})
	}
	if u.Backend != opam.Local {
		_ = fsutil.WriteFile(c.writablePath(lastKnownKey(source.URL)), []byte(state+"\n"+token+"\n"), 0o644) // only --offline would miss it
	}
	return withState(source, u, state)
}

// currentFile brings a file into the cache and returns its checksum.
func (c *Client) currentFile(ctx context.Context, t transfer) (checksum, token string, err error) {
	file, remove, err := c.scratch()
	if err != nil {
		return "", "", err
	}
	defer remove()
	t.to = file
	if token, err = c.transfer(ctx, t); err != nil {
		return "", "", err
	}
	sum, err := sha256Of(file)
	if err == nil {
		_, err = c.addToCache(file, sum.Path())
	}
	return sum.String(), token, err
}

// currentRevision saves the revision too, if told to or if there is no other way to learn it.
func (c *Client) currentRevision(ctx context.Context, u opam.URL, save bool) (string, error) {
	remote := c.remote(u)
	if revision, err := remote.Peek(ctx); err != nil || revision != "" && (!save || fsutil.Exists(c.cachePath(revisionKey(u.Backend, revision)))) {
		return revision, err
	}
	file, remove, err := c.scratch()
	if err != nil {
		return "", err
	}
	defer remove()
	revision, err := remote.Save(ctx, file)
	if err == nil {
		_, err = c.addToCache(file, revisionKey(u.Backend, revision))
	}
	return revision, err
}

// lastKnown returns the last known state of a source, from the cache or else a mirror.
func (c *Client) lastKnown(ctx context.Context, source opam.Source, u opam.URL) (exact opam.Source, found bool) {
	it := &item{urls: []string{source.URL}, keys: []string{lastKnownKey(source.URL)}, check: func(file string) (err error) {
		exact, _, err = readLastKnown(file, source, u)
		return err
	}}
	_, found = c.cached(it)
	if found {
		return exact, true
	}
	file, remove, err := c.scratch()
	if err != nil {
		return source, false
	}
	defer remove()
	_, found = c.askMirrors(ctx, it, file)
	if found {
		_, _ = c.addToCache(file, it.keys[0])
	}
	return exact, found
}
