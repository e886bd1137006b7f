// Package fetch brings sources onto this machine: from the cache, else from a mirror,
// else from where they are published.
//
// Nothing enters the cache before it has been verified, and it is verified again on
// each use. Any number of processes may share a cache.
package fetch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"strings"
	"sync"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/host/program"
	"github.com/opamx/opamx/internal/source/vcs"
	"github.com/opamx/opamx/opam"
)

// Client fetches sources. It is safe for concurrent use, and remembers for as long as
// it lives the commit of each branch and which mirrors are down.
type Client struct {
	// CacheDir is the root of opamx's cache.
	CacheDir string
	// Base is where relative paths start.
	Base string
	// Mirrors are archive mirrors, as folders or URLs, in the order to ask them.
	Mirrors []string
	// Offline forbids all but files on this machine.
	Offline bool
	// Command replaces the built-in HTTP client, as opam's download-command does.
	Command []string
	// Progress, if set, is called during each download over HTTP, under its source's URL. total
	// is -1 while it is unknown.
	Progress func(url string, done, total int64)
	// Warn, if set, is called for problems that did not stop a fetch.
	Warn func(string)

	// parent is the client that made this one for a private cache, or nil.
	parent       *Client
	terminal     program.Terminal
	web          web
	exactSources sync.Map // URL -> func() (opam.Source, error)
	downMirrors  sync.Map // mirror -> why it is no longer asked
	warned       sync.Map
}

func (c *Client) sharedTerminal() *program.Terminal { return &cmp.Or(c.parent, c).terminal }

// warnOnce warns unless it has on this subject before.
func (c *Client) warnOnce(subject, format string, args ...any) {
	if _, again := c.warned.LoadOrStore(subject, true); !again && c.Warn != nil {
		c.Warn(redact.Scrub(fmt.Sprintf(format, args...)))
	}
}

// Locate takes a URL in opam's notation apart, making a path absolute.
func (c *Client) Locate(url string) (opam.URL, error) {
	u, err := opam.ParseURL(url)
	if err != nil {
		return u, fault.New(fault.Download, "%s", redact.Scrub(err.Error()))
	}
	if u.Backend == opam.Local || u.IsVCS() && vcs.IsLocal(u.Address) {
		u.Address = fsutil.Locate(c.Base, u.Address)
	}
	return u, nil
}

// IsLocal reports whether a located URL can be read without the network.
func IsLocal(u opam.URL) bool {
	return u.Backend == opam.Local || u.IsVCS() && vcs.IsLocal(u.Address)
}

// offlineError is the reason for not asking a host.
type offlineError struct{}

func (offlineError) Error() string { return "not asked, because of --offline" }

func (c *Client) checkOffline(u opam.URL) error {
	if c.Offline && !IsLocal(u) {
		return offlineError{}
	}
	return nil
}

// attempt is a failed try at one mirror or URL.
type attempt struct {
	place string
	err   error
}

// hint returns what to try after a failed attempt at the source url, or "".
func (a attempt) hint(url string) string {
	access, refused := errors.AsType[*vcs.AccessError](a.err)
	missing, gone := errors.AsType[*vcs.MissingCommitError](a.err)
	switch {
	case errors.Is(a.err, offlineError{}):
		return "run once without --offline, or use a mirror made by `opamx fetch --to DIR`"
	case a.place != url:
		return ""
	case isA[mismatch](a.err):
		return "the file there has changed since its checksum was taken; an archive mirror may still have the original"
	case gone && len(missing.Name) == 40:
		return "if its branch was force-pushed, `opamx upgrade PACKAGE` locks the branch's present commit"
	case refused && access.SSH:
		return "if the repository is private, check that ssh has a key for its host, as with `ssh-add -l`"
	case refused:
		return "if the repository is private, give git a credential helper, or put a login for its host in ~/.netrc"
	case errors.Is(a.err, status(http.StatusUnauthorized)):
		return "put a login for its host in ~/.netrc"
	}
	return ""
}

// failure returns the error for a source that could not be fetched, with one reason for each place.
func failure(ctx context.Context, url string, attempts ...attempt) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	var text strings.Builder
	hint := ""
	for _, a := range attempts {
		if a.place == url && len(attempts) == 1 {
			fmt.Fprintf(&text, "\n  %s", reason(a.err))
		} else {
			fmt.Fprintf(&text, "\n  %s: %s", a.place, reason(a.err))
		}
		hint = cmp.Or(a.hint(url), hint)
	}
	return fault.New(fault.Download, "cannot fetch %s", redact.Scrub(url+text.String())).WithHint("%s", hint)
}

func reason(err error) string {
	if errors.Is(err, fs.ErrNotExist) {
		return "not found"
	}
	return cmp.Or(strings.Join(strings.Fields(err.Error()), " "), "failed")
}

func isA[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}

// IsFolder reports whether a source is a folder on this machine, which is used in place.
func (c *Client) IsFolder(source opam.Source) bool {
	u, err := c.Locate(source.URL)
	if err != nil || u.Backend != opam.Local || len(source.Checksums) > 0 {
		return false
	}
	info, err := os.Stat(u.Address)
	return err == nil && info.IsDir()
}

// UsesSSH reports whether fetching a source may run ssh, which can ask on the terminal.
func UsesSSH(source *opam.Source) bool {
	if source == nil {
		return false
	}
	u, _ := opam.ParseURL(source.URL)
	return u.Backend == opam.Rsync || u.IsVCS() && vcs.IsSSH(u.Address)
}
