package repo

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/source/fetch"
	"github.com/opamx/opamx/internal/testutil/testenv"
	"github.com/opamx/opamx/opam"
)

// rig is a folder to make repositories in, with a cache.
type rig struct {
	*testing.T
	top, cache string
	options    Options
	offline    bool
	anchors    []string
	said       []string
}

func newRig(t *testing.T) *rig { return &rig{T: t, top: t.TempDir(), cache: t.TempDir()} }

// sh runs a script in which `pkg REPOSITORY NAME.VERSION [FIELDS]` writes a definition.
func (r *rig) sh(script string) string {
	r.Helper()
	return testenv.Script(r, r.top, `pkg() { d=$1/packages/${2%%.*}/$2; mkdir -p $d; echo "opam-version: \"2.0\" $3" > $d/opam; }
		`+script)
}

func (r *rig) try(urls ...string) (*Set, error) {
	var specs []Spec
	for i, url := range urls {
		specs = append(specs, Spec{Name: fmt.Sprint("r", i), URL: url, TrustAnchors: r.anchors})
	}
	o := r.options
	o.Client, r.said = &fetch.Client{CacheDir: r.cache, Base: r.top, Offline: r.offline}, nil
	o.Warn = func(text string) { r.said = append(r.said, text) }
	o.Announce = o.Warn
	return Open(r.Context(), specs, o)
}

// has checks which definitions the repositories have.
func (r *rig) has(want string, urls ...string) *Set {
	r.Helper()
	set, err := r.try(urls...)
	if err != nil {
		r.Fatal(err)
	}
	var ids []string
	for _, name := range set.Names() {
		versions, _ := set.Versions(name)
		for _, p := range versions {
			ids = append(ids, p.ID())
		}
	}
	if got := strings.Join(ids, " "); got != want {
		r.Fatalf("%s have %q, want %q; said %q", urls, got, want, r.said)
	}
	return set
}

func (r *rig) refuses(url string, code fault.Code, want string) {
	r.Helper()
	if _, err := r.try(url); err == nil || !strings.Contains(err.Error(), want) || fault.CodeOf(err) != code {
		r.Fatalf("%s gives %v, want %q", url, err, want)
	}
}

func (r *rig) heard(parts ...string) {
	r.Helper()
	if !slices.EqualFunc(r.said, parts, strings.Contains) {
		r.Fatalf("said %q, want %q", r.said, parts)
	}
}

func (r *rig) definition(set *Set, id string) (*opam.Package, string) {
	r.Helper()
	name, version, _ := opam.ParseID(id)
	p, from, err := set.Definition(name, version)
	if p == nil {
		r.Fatalf("no %s: %v", id, err)
	}
	return p, from
}

func (r *rig) indexFile() string {
	r.Helper()
	files, _ := filepath.Glob(filepath.Join(Dir(r.cache), "*", indexName))
	if len(files) != 1 {
		r.Fatalf("the cache has %q", files)
	}
	return files[0]
}

// serve counts the requests, and the answers that had content.
func (r *rig) serve() (server *httptest.Server, requests, sent *atomic.Int64) {
	requests, sent = new(atomic.Int64), new(atomic.Int64)
	server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		requests.Add(1)
		http.FileServer(http.Dir(r.top)).ServeHTTP(w, request)
		if w.Header().Get("Content-Length") != "" {
			sent.Add(1)
		}
	}))
	r.Cleanup(server.Close)
	return server, requests, sent
}

func TestTheFirstRepositoryWithAVersionWins(t *testing.T) {
	r := newRig(t)
	r.sh(`pkg x a.1.0 'synopsis: "mine"'; pkg x a.10; pkg y a.1.00 'synopsis: "theirs"'; pkg y a.2; pkg y a.11 'synopsis: "new" tags: "t"'; pkg y files.1`)
	set := r.has("a.1.0 a.2 a.10 a.11 files.1", "x", "y")
	if p, from := r.definition(set, "a.1.00"); p.Synopsis != "mine" || from != "r0" {
		t.Errorf("got %s from %s", p, from)
	}
	if p, _, err := set.Definition("a", "3"); p != nil || err != nil {
		t.Errorf("got %s, %v", p, err)
	}
	if got := fmt.Sprint(slices.Collect(set.Summaries()), CachedNames(r.cache)); got != "[{a 11 new  [t]} {files 1   []}] [a files]" {
		t.Errorf("got %s", got)
	}
}

func TestEqualFormulasAreShared(t *testing.T) {
	r := newRig(t)
	r.sh(`pkg x a.1 'depends: ["d" {>= "1"} "e"]'; pkg x b.1 'depends: ["f" {>= "1"} "d" {>= "1"}]'`)
	set := r.has("a.1 b.1", "x")
	a, _ := set.Versions("a")
	b, _ := set.Versions("b")
	if x, y := a[0].Depends.Args, b[0].Depends.Args; x[0] != y[1] || x[0].Constraint != y[0].Constraint {
		t.Errorf("%s and %s share nothing", a[0].Depends, b[0].Depends)
	}
}

func TestEveryPackingGivesOneRevision(t *testing.T) {
	r := newRig(t)
	r.sh(`pkg x a.1; pkg x b.1; cd x/packages; mkdir a/a.1/files a/a.2; echo run > a/a.1/files/opam; chmod +x a/a.1/files/opam
		ln -s ../a.1/opam a/a.2/opam; echo notes > a/README; cd ..; tar czf ../index.tar.gz packages; tar czf ../dot.tgz .; cd ..; tar czf wrapped.tar.gz x`)
	server, _, _ := r.serve()
	const want = "d35a964d418ed0a4dd6e208b4cef8ca14d2e3916acccbaaf31762e02e4e8d4e5" // locks record it, so it should outlast any format of the index
	for _, url := range []string{"x", "index.tar.gz", "dot.tgz", "file://" + r.top + "/wrapped.tar.gz", server.URL, server.URL + "/wrapped.tar.gz"} {
		set := r.has("a.1 a.2 b.1", url)
		if p, _ := r.definition(set, "a.1"); set.Repositories()[0].Revision != want || fmt.Sprint(p.Files) != "[{opam [114 117 110 10] true}]" {
			t.Errorf("%s is %v with %v", url, set.Repositories(), p.Files)
		}
	}
}

func TestLocalRepositoriesAreCurrentAndReadOnlyWhenChanged(t *testing.T) {
	for url, pack := range map[string]string{"x": "", "x.tar.gz": "; tar czf x.tar.gz x"} {
		r := newRig(t)
		for _, step := range [][2]string{
			{"pkg x a.1", "a.1"}, {"pkg x a.2", "a.1 a.2"}, {"mkdir -p x/packages/b/b.1", "a.1 a.2"}, {"pkg x b.1", "a.1 a.2 b.1"},
			{"rm x/packages/a/a.1/opam", "a.2 b.1"}, {"pkg x b.1 '['", "a.2"}, {"pkg x b.1 '#'", "a.2 b.1"},
		} {
			r.sh(step[0] + pack)
			r.has(step[1], url)
			before, _ := os.Stat(r.indexFile())
			r.has(step[1], url)
			if after, _ := os.Stat(r.indexFile()); !os.SameFile(before, after) {
				t.Errorf("%s was indexed twice after %s", url, step[0])
			}
		}
	}
}

func TestWhatCannotBeReadIsSkippedWithAWarning(t *testing.T) {
	r := newRig(t)
	r.sh(`pkg x a.1; pkg x b.1 'depends: ['; pkg x c; pkg x d.1; pkg y e.1; echo private > key; mkdir x/packages/d/d.1/files
		ln -s "$PWD/key" x/packages/d/d.1/files/key; ln -s ../../y/packages/e x/packages/e; ln -s .. x/packages/a/loop; mkfifo x/packages/a/a.1/url`)
	r.has("a.1 e.1", "x")
	r.heard("packages/b/b.1/opam:1:30: this `[` is never closed", "packages/c/c/opam: its folder's name is wrong", "files/key: a link that leaves")
}

func TestWhatIsNoRepositoryIsRefused(t *testing.T) {
	r := newRig(t)
	r.sh(`mkdir -p empty new bare/packages; echo 'opam-version: "3.0"' > new/repo; echo text > text`)
	r.refuses("absent", fault.Download, "does not exist")
	r.refuses("empty", fault.Download, "neither a packages folder nor a repo file")
	r.refuses("text", fault.Download, "not an archive")
	r.refuses("new", fault.Download, "upgrade opamx")
	r.has("", "bare")
}

func TestRemoteRepositoryIsAskedDailyAndUpdatedWholeOrNotAtAll(t *testing.T) {
	r := newRig(t)
	server, requests, sent := r.serve()
	age := func() { _ = os.Chtimes(r.indexFile(), time.Time{}, time.Now().Add(-maxAge-time.Minute)) }
	counts := func(want string) {
		t.Helper()
		if got := fmt.Sprint(requests.Load(), sent.Load()); got != want {
			t.Fatalf("requests and downloads: %s, want %s", got, want)
		}
	}
	r.sh("pkg x a.1; tar czf index.tar.gz -C x packages; touch -t 202001010000 index.tar.gz")
	r.offline = true
	r.refuses(server.URL, fault.Download, "--offline")
	r.offline = false
	r.has("a.1", server.URL)
	r.has("a.1", server.URL)
	counts("1 1")
	age()
	r.has("a.1", server.URL)
	r.has("a.1", server.URL)
	counts("2 1")

	r.sh("pkg x a.2; tar czf whole -C x packages; head -c $(($(wc -c < whole) - 30)) whole > index.tar.gz")
	age()
	r.has("a.1", server.URL)
	r.heard("is used instead")
	r.options.Refresh = true
	r.refuses(server.URL, fault.Download, "unexpected EOF")
	r.options.Refresh, r.offline = false, true
	old := r.has("a.1", server.URL)
	r.heard()

	r.sh("mv whole index.tar.gz")
	r.options.Refresh, r.offline = true, false
	if status := r.has("a.1 a.2", server.URL).Statuses()[0]; status.Previous != old.Repositories()[0].Revision || status.Previous == status.Revision {
		t.Errorf("got %+v", status)
	}
	r.definition(old, "a.1")
}

func TestManyFirstUsesDownloadOnce(t *testing.T) {
	r := newRig(t)
	server, requests, _ := r.serve()
	r.sh("pkg x a.1; tar czf index.tar.gz -C x packages")
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			own := *r
			if set, err := own.try(server.URL); err != nil || len(set.Names()) != 1 {
				t.Error(set, err)
			}
		})
	}
	wg.Wait()
	if requests.Load() != 1 {
		t.Errorf("%d requests", requests.Load())
	}
}

func TestRepoFile(t *testing.T) {
	r := newRig(t)
	server, _, _ := r.serve()
	r.sh(`pkg new a.1; mkdir old prying loop1 loop2
		echo 'redirect: ["../wrong" {opam-version < "2.0"} "../new"]' > old/repo
		echo 'redirect: "." archive-mirrors: ["cache" "https://me:pw@example.invalid/c"] announce: ["hello" "no" {opam-version < "2"}]' > new/repo
		echo "redirect: \"file://$PWD/new\"" > prying/repo
		echo 'redirect: "../loop2"' > loop1/repo; echo 'redirect: "../loop1"' > loop2/repo
		for d in *; do tar czf index.tar.gz -C $d .; mv index.tar.gz $d; done`)
	for url, mirror := range map[string]string{"old": "new/cache", "new/index.tar.gz": "new/cache", server.URL + "/old/": server.URL + "/new/cache"} {
		r.cache = t.TempDir()
		record := r.has("a.1", url).Repositories()[0]
		if record.URL != url || !slices.Equal(record.ArchiveMirrors, []string{mirror, "https://example.invalid/c"}) {
			t.Errorf("got %v", record)
		}
		r.heard("says: hello")
		r.has("a.1", url)
		r.heard()
	}
	r.refuses(server.URL+"/prying", fault.Download, "a remote repository may not")
	r.refuses("loop1", fault.Download, "more redirects than the limit")
}

func TestGitRepository(t *testing.T) {
	testenv.Isolate(t)
	r := newRig(t)
	server := httptest.NewServer(testenv.GitHost(t, r.top))
	defer server.Close()
	first := r.sh(`pkg x a.1; cd x; git init -q; git config uploadpack.allowFilter true; git add .
		GIT_COMMITTER_DATE=2020-01-01T00:00:00Z git commit -qm 1; git rev-parse HEAD`)
	remote, local := "git+"+server.URL+"/x", "git+file://x"
	r.has("a.1", remote, local)
	second := r.sh(`for s in diff.renames=copies diff.noprefix=true core.autocrlf=true; do git config --global ${s%=*} ${s#*=}; done
		cd x; git mv packages/a/a.1 packages/a/a.2; git commit -qm 2; git rev-parse HEAD; pkg . uncommitted.1`)
	r.has("a.2", local)
	r.has("a.1", remote)
	r.options.Refresh = true
	for _, url := range []string{remote, local} {
		for year, want := range map[int][2]string{1: {"a.2", second}, 2021: {"a.1", first}} {
			r.options.AsOf = time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)
			if got := r.has(want[0], url).Repositories()[0].Revision; got != want[1] {
				t.Errorf("%s is at %s in %d", url, got, year)
			}
		}
	}
	r.options.AsOf = time.Date(2019, 1, 1, 0, 0, 0, 0, time.UTC)
	r.refuses(remote, fault.Download, "no commit as old as 2019-01-01")
	r.refuses("x", fault.Usage, "no history")
}

func TestOtherTransports(t *testing.T) {
	for name, c := range map[string][2]string{
		"hg":    {"hg+file://x", "hg init; hg commit -qAm 1"},
		"darcs": {"darcs+file://x", "darcs init -q; darcs record -qlam one"},
		"rsync": {"example.invalid:TOP/x", `printf '#!/bin/sh\nshift; exec sh -c "$*"\n' > ../rsh; chmod +x ../rsh`},
	} {
		t.Run(name, func(t *testing.T) {
			testenv.Program(t, name)
			testenv.Isolate(t)
			r := newRig(t)
			t.Setenv("RSYNC_RSH", r.top+"/rsh")
			r.sh("pkg x a.1; cd x; " + c[1])
			r.has("a.1", strings.Replace(c[0], "TOP", r.top, 1))
		})
	}
}

func TestTrustAnchors(t *testing.T) {
	r := newRig(t)
	server, _, _ := r.serve()
	publish := func(script string) { r.sh(script + "; tar czf index.tar.gz x") }
	publish("pkg x a.1 '# forged'")
	r.anchors, r.options.Refresh = []string{"k1", "k2"}, true
	r.refuses(server.URL, fault.Usage, "no command is set")
	r.options.ValidationCommand = []string{"sh", "-ec", `echo "$1 $2 $3" >> "$0/log"
		if $3; then cp -R "$5" "$0/patched"; cd "$0/patched"; patch -s -p1 < "$6"; else cd "$4"; fi
		test -d packages; found=$(grep -rl forged . || true); rm -rf "$0/patched"
		test -z "$found" || { echo bad signature on $found >&2; exit 1; }`,
		r.top, "%{anchors}%", "%{quorum}%", "%{incremental}%", "%{dir}%", "%{repo}%", "%{patch}%"}
	r.refuses(server.URL, fault.Download, "bad signature on ./packages/a/a.1/opam")
	r.refuses("x", fault.Download, "fails validation")
	publish("pkg x a.1")
	r.has("a.1", server.URL)
	publish("pkg x a.2 '# forged'")
	r.refuses(server.URL, fault.Download, "bad signature on ./packages/a/a.2/opam")
	r.options.Refresh = false
	r.has("a.1", server.URL)
	publish("pkg x a.2")
	r.options.Refresh = true
	r.has("a.1 a.2", server.URL)
	publish("mkdir x/packages/a/a.3; touch x/packages/a/a.3/opam") // no patch shows an empty file
	r.has("a.1 a.2 a.3", server.URL)
	if log := r.sh("echo $(cat log)"); log != strings.Repeat("k1,k2 1 false ", 3)+"k1,k2 1 true k1,k2 1 true k1,k2 1 false" {
		t.Errorf("the command saw %q", log)
	}
}

func TestFormat12Layout(t *testing.T) {
	r := newRig(t)
	r.sh(`mkdir -p x/packages/deep/er/a.1/files/sub x/compilers/4.02.3/4.02.3; cd x/packages/deep/er/a.1
		echo 'opam-version: "1.2"' > opam; echo Short > descr; echo 'archive: "https://example.invalid/a.tgz"' > url; echo > files/sub/fix
		echo 'opam-version: "1" version: "4.02.3" src: "https://example.invalid/o.tgz" build: [["make"]]' > ../../../../compilers/4.02.3/4.02.3/4.02.3.comp`)
	set := r.has("a.1 ocaml.4.02.3 ocaml-base-compiler.4.02.3 ocaml-system.4.02.3", "x")
	if a, _ := r.definition(set, "a.1"); a.Synopsis != "Short" || a.Source == nil || len(a.Files) != 1 || a.Files[0].Path != "sub/fix" {
		t.Errorf("got %s", a)
	}
	if compiler, _ := r.definition(set, "ocaml-base-compiler.4.02.3"); compiler.Source == nil {
		t.Errorf("got %s", compiler)
	}
}

func TestADamagedIndexIsRebuilt(t *testing.T) {
	r := newRig(t)
	r.sh(`pkg x a.1 'synopsis: "whole" depends: "b" {>= "1"}'`)
	r.has("a.1", "x")
	path := r.indexFile()
	sound, _ := os.ReadFile(path)
	for at := 0; at < len(sound); at += 13 {
		flipped := slices.Clone(sound)
		flipped[at] ^= 0x10
		for _, data := range [][]byte{flipped, sound[:at]} {
			if os.Remove(path) != nil || os.WriteFile(path, data, 0o644) != nil {
				t.Fatal("cannot write", path)
			}
			set := r.has("a.1", "x")
			if p, _ := r.definition(set, "a.1"); p.Synopsis != "whole" || slices.Collect(set.Summaries())[0].Synopsis != "whole" {
				t.Fatalf("after damage at %d: %s", at, p)
			}
		}
	}
}
