package fetch

import (
	"crypto/md5"
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/testutil/testenv"
	"github.com/opamx/opamx/opam"
)

const content = "the right bytes"

func sums(text string) []opam.Checksum {
	return []opam.Checksum{
		{Algorithm: "md5", Hex: fmt.Sprintf("%x", md5.Sum([]byte(text)))},
		{Algorithm: "sha256", Hex: fmt.Sprintf("%x", sha256.Sum256([]byte(text)))},
	}
}

func newClient(t *testing.T, mirrors ...string) *Client {
	t.Helper()
	return &Client{CacheDir: t.TempDir(), Base: t.TempDir(), Mirrors: mirrors, web: web{pause: time.Millisecond}}
}

// host counts the requests that it answers.
type host struct {
	*httptest.Server
	requests atomic.Int64
}

func serve(t *testing.T, handle http.HandlerFunc) *host {
	t.Helper()
	h := &host{}
	h.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h.requests.Add(1)
		handle(w, r)
	}))
	t.Cleanup(h.Close)
	return h
}

func serveText(t *testing.T, text string) *host {
	return serve(t, func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, text) })
}

// closedURL is the address of a server of this test's that no longer listens.
func closedURL(t *testing.T) string {
	h := serveText(t, "")
	h.Close()
	return h.URL
}

func wantFile(t *testing.T, c *Client, source opam.Source, want string) string {
	t.Helper()
	path, err := c.File(t.Context(), source)
	if err != nil {
		t.Fatal(err)
	}
	if got, _ := os.ReadFile(path); string(got) != want {
		t.Fatalf("the file holds %q, want %q", got, want)
	}
	return path
}

func wantFailure(t *testing.T, err error, parts ...string) {
	t.Helper()
	if err == nil || fault.CodeOf(err) != fault.Download {
		t.Fatalf("got %v, want a failed download", err)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("%q is not in:\n%v", part, err)
		}
	}
}

// stored returns all that a folder holds, names and content.
func stored(dir string) string {
	var all strings.Builder
	_ = filepath.WalkDir(dir, func(path string, d fs.DirEntry, _ error) error {
		if data, err := os.ReadFile(path); err == nil {
			fmt.Fprintf(&all, "%s: %s\n", d.Name(), data)
		}
		return nil
	})
	return all.String()
}

func TestBadMirrorsArePassedOverAndNeverCached(t *testing.T) {
	down, login, missing := closedURL(t), serveText(t, "<html>log in</html>"), serve(t, http.NotFound)
	c := newClient(t, down, login.URL, missing.URL, "absent")
	var warnings []string
	c.Warn = func(text string) { warnings = append(warnings, text) }
	source := opam.Source{URL: missing.URL + "/a", Checksums: sums(content)}

	_, err := c.File(t.Context(), source)
	wantFailure(t, err, down+": dial tcp", login.URL+": wrong checksum", missing.URL+": not found", "absent: not found", source.URL+": not found")
	if lines := strings.Count(err.Error(), "\n"); lines != 5 || stored(c.CacheDir) != "" {
		t.Errorf("%d reasons; the cache holds %q", lines, stored(c.CacheDir))
	}

	source.Mirrors = []string{serveText(t, content).URL}
	wantFile(t, c, source, content)
	if len(warnings) != 2 || strings.Contains(stored(c.CacheDir), "log in") {
		t.Errorf("warned %q; the cache holds %q", warnings, stored(c.CacheDir))
	}
}

func TestMirrorsAreAskedForTheFirstChecksumBeforeUpstream(t *testing.T) {
	source := opam.Source{URL: closedURL(t), Checksums: sums(content)}
	mirror := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.String() == "/cache/"+source.Checksums[0].Path()+"?key=1" {
			_, _ = io.WriteString(w, content)
		}
	})
	wantFile(t, newClient(t, mirror.URL+"/cache/?key=1"), source, content)

	c := newClient(t, "folder")
	c.Offline = true
	path := "folder/" + source.Checksums[1].Path()
	testenv.Script(t, c.Base, fmt.Sprintf("mkdir -p %s; printf '%s' > %s", filepath.Dir(path), content, path))
	wantFile(t, c, source, content)
}

func TestEveryChecksumIsVerifiedOnEveryUse(t *testing.T) {
	h, c := serveText(t, content), newClient(t)
	source := opam.Source{URL: h.URL, Checksums: sums(content)}
	path := wantFile(t, c, source, content)
	wantFile(t, c, source, content)
	if h.requests.Load() != 1 {
		t.Errorf("%d requests for a cached file", h.requests.Load())
	}
	if err := os.WriteFile(path, []byte("damaged"), 0o644); err != nil {
		t.Fatal(err)
	}
	wantFile(t, c, source, content)
	for wrong := range 2 {
		source.Checksums = sums(content)
		source.Checksums[wrong] = sums("other")[wrong]
		_, err := c.File(t.Context(), source)
		wantFailure(t, err, "expected "+source.Checksums[wrong].String())
	}
}

func TestClientsThatShareACacheDownloadOnce(t *testing.T) {
	h, cache := serveText(t, content), t.TempDir()
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			if _, err := (&Client{CacheDir: cache}).File(t.Context(), opam.Source{URL: h.URL, Checksums: sums(content)}); err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	if h.requests.Load() != 1 {
		t.Errorf("%d requests", h.requests.Load())
	}
}

func TestOfflineAsksNoHost(t *testing.T) {
	h := serveText(t, content)
	c := newClient(t, h.URL)
	c.Offline = true
	for _, source := range []opam.Source{{URL: h.URL + "/a", Checksums: sums(content)}, {URL: h.URL + "/a"}, {URL: "git+" + h.URL + "/a#main"}} {
		_, err := c.Tree(t.Context(), source)
		wantFailure(t, err, "--offline")
		if h.requests.Load() > 0 || !strings.Contains(fault.HintOf(err), "fetch --to") {
			t.Errorf("%d requests; hint %q", h.requests.Load(), fault.HintOf(err))
		}
	}
}

func TestASourceWithoutChecksumIsAskedAgainByEachClient(t *testing.T) {
	var text atomic.Value
	var sent atomic.Int64
	h := serve(t, func(w http.ResponseWriter, r *http.Request) {
		tag := fmt.Sprintf("%q", text.Load())
		w.Header().Set("ETag", tag)
		if r.Header.Get("If-None-Match") == tag {
			w.WriteHeader(http.StatusNotModified)
			return
		}
		sent.Add(1)
		fmt.Fprint(w, text.Load())
	})
	cache, source := t.TempDir(), opam.Source{URL: h.URL}
	first := &Client{CacheDir: cache}
	text.Store("one")
	wantFile(t, first, source, "one")
	wantFile(t, &Client{CacheDir: cache}, source, "one")
	text.Store("two")
	if id, _ := first.Identify(t.Context(), source); id != sums("one")[1].String() {
		t.Errorf("a client changed its mind, to %s", id)
	}
	wantFile(t, &Client{CacheDir: cache}, source, "two")
	wantFile(t, &Client{CacheDir: cache, Offline: true}, source, "two")
	if sent.Load() != 2 {
		t.Errorf("the file was sent %d times", sent.Load())
	}
	h.Close()
	wantFile(t, &Client{CacheDir: cache}, source, "two")
	_, err := (&Client{CacheDir: cache}).Pin(t.Context(), source.URL)
	wantFailure(t, err, "refused")
}

func TestDownloadCommand(t *testing.T) {
	c := newClient(t)
	c.Command = []string{"sh", "-c", `printf '%%s %%s' "$1" "$2" > "$3"`, "sh", "%{url}%", "%{hashalgo}%", "%{out}%"}
	const url = "https://example.invalid/a b;$(false)%{out}%"
	wantFile(t, c, opam.Source{URL: url, Checksums: sums(url + " md5")}, url+" md5")

	for want, command := range map[string][]string{
		"sh: no route to https://example.invalid/": {"sh", "-c", "echo no route to https://me:pw@example.invalid/ >&2; exit 1"},
		"wrote no file":                   {"true", "%{url}%"},
		"`no-such-fetcher`, which is not": {"no-such-fetcher"},
	} {
		c.Command = command
		_, err := c.File(t.Context(), opam.Source{URL: url, Checksums: sums(content)})
		wantFailure(t, err, want)
	}
}

func TestDownloadCommandPresets(t *testing.T) {
	for _, name := range []string{"curl", "wget"} {
		t.Run(name, func(t *testing.T) {
			testenv.Isolate(t)
			c := newClient(t, serve(t, http.NotFound).URL)
			c.Command = []string{testenv.Program(t, name)}
			wantFile(t, c, opam.Source{URL: serveText(t, content).URL + "/a[1]", Checksums: sums(content)}, content)
		})
	}
}

// unpacked lists the files of a source with their content, less version control's own.
func unpacked(t *testing.T, c *Client, source opam.Source) (dir, files string) {
	t.Helper()
	tree, err := c.Tree(t.Context(), source)
	dir = t.TempDir()
	if err == nil {
		err = tree.Unpack(t.Context(), dir)
	}
	if err != nil {
		t.Fatal(err)
	}
	return dir, testenv.Script(t, dir, `echo $(find . -type f ! -path '*/.git/*' ! -path './.hg*' ! -name '.git*' | LC_ALL=C sort | xargs grep -H .)`)
}

func wantTree(t *testing.T, c *Client, source opam.Source, want string) (dir string) {
	t.Helper()
	dir, got := unpacked(t, c, source)
	if got != want {
		t.Fatalf("%s holds %q, want %q", source.URL, got, want)
	}
	return dir
}

func pin(t *testing.T, c *Client, url string) opam.Source {
	t.Helper()
	source, err := c.Pin(t.Context(), url)
	if err != nil {
		t.Fatal(err)
	}
	return source
}

func TestLocalArchivesAndFolders(t *testing.T) {
	c := newClient(t)
	testenv.Script(t, c.Base, "mkdir -p p/_build; echo 1 > p/a; echo 2 > p/_build/b; tar czf p.tgz p; echo text > text")
	c.CacheDir = filepath.Join(c.Base, "p", ".cache")
	before, _ := c.Identify(t.Context(), opam.Source{URL: "p"})

	archive := pin(t, c, "./p.tgz")
	if archive.URL != "./p.tgz" || len(archive.Checksums) != 1 || len(pin(t, c, "p").Checksums) != 0 {
		t.Errorf("pinned as %v", archive)
	}
	wantTree(t, c, archive, "./_build/b:2 ./a:1")
	wantTree(t, c, opam.Source{URL: "p"}, "./a:1")
	if after, _ := c.Identify(t.Context(), opam.Source{URL: "p"}); after != before || before == "" {
		t.Errorf("a cache inside the folder changed it from %s to %s", before, after)
	}
	_, err := c.Tree(t.Context(), opam.Source{URL: "text"})
	wantFailure(t, err, "not an archive")
	_, err = c.Pin(t.Context(), "absent")
	wantFailure(t, err, "absent\n  not found")
}

func TestUnpackOutlivesAPrune(t *testing.T) {
	c := newClient(t)
	testenv.Script(t, c.Base, "echo 1 > a; tar czf p.tgz a")
	tree, err := c.Tree(t.Context(), pin(t, c, "p.tgz"))
	if err != nil {
		t.Fatal(err)
	}
	testenv.Script(t, c.CacheDir, "rm -r downloads")
	if err := tree.Unpack(t.Context(), c.Base+"/out"); err != nil || stored(c.Base+"/out") != "a: 1\n\n" {
		t.Errorf("got %q, %v", stored(c.Base+"/out"), err)
	}
}
