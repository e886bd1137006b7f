package fetch

import (
	"bytes"
	"encoding/base64"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/opamx/opamx/internal/testutil/testenv"
	"github.com/opamx/opamx/opam"
)

// gitHistory makes <top>/lib, whose file "a" holds 1 (tag v1), then 2, then 3 on main, and 4 on dev.
func gitHistory(t *testing.T) (top string, commits []string) {
	t.Helper()
	testenv.Program(t, "git")
	testenv.Isolate(t)
	top = t.TempDir()
	return top, strings.Fields(testenv.Script(t, top+"/lib", `git init -q -b main
		save() { echo $1 > a; git add .; git commit -qm $1; git rev-parse HEAD; }
		save 1; git tag -am release v1; save 2; save 3; git checkout -qb dev; save 4; git checkout -q main`))
}

// viaMirror checks that a source that was exported needs nothing but the mirror.
func viaMirror(t *testing.T, c *Client, source opam.Source, origin, want string) (dir string) {
	t.Helper()
	mirror := t.TempDir()
	kept, err := c.Store(t.Context(), source)
	if err != nil {
		t.Fatal(err)
	}
	for _, wantAdded := range []bool{true, false} {
		if added, err := kept.Export(mirror); added != wantAdded || err != nil {
			t.Fatalf("added: %v, %v", added, err)
		}
	}
	testenv.Script(t, origin, "rm -rf ./*")
	if strings.HasPrefix(source.URL, "git+") {
		wantTree(t, newClient(t, serve(t, http.FileServer(http.Dir(mirror)).ServeHTTP).URL), source, want)
	}
	offline := newClient(t, mirror)
	offline.Offline = true
	return wantTree(t, offline, source, want)
}

func TestGitRefsOverEachTransport(t *testing.T) {
	top, commits := gitHistory(t)
	testenv.Script(t, top, `git -C lib update-server-info; printf '#!/bin/sh\nshift $(($# - 1)); exec sh -c "$1"\n' > rsh; chmod +x rsh`)
	t.Setenv("GIT_SSH_COMMAND", top+"/rsh")
	t.Setenv("GIT_SSH_VARIANT", "simple")
	local, smart := "git+file://"+top+"/lib", "git+"+serve(t, testenv.GitHost(t, top).ServeHTTP).URL+"/lib"
	for url, at := range map[string]int{
		local: 2, local + "#v1": 0, local + "#" + commits[1][:8]: 1,
		smart: 2, smart + "#dev": 3, smart + "#" + commits[1]: 1,
		serve(t, http.FileServer(http.Dir(top)).ServeHTTP).URL + "/lib/.git#" + commits[1]: 1,
		"git+ssh://me@example.invalid" + top + "/lib#dev":                                  3,
	} {
		c := newClient(t)
		source := pin(t, c, url)
		if location, _, _ := strings.Cut(url, "#"); source.URL != location+"#"+commits[at] {
			t.Errorf("%s is pinned as %s", url, source.URL)
		}
		wantTree(t, c, source, "./a:"+"1234"[at:at+1])
	}
	_, err := newClient(t).Pin(t.Context(), smart+"#absent")
	wantFailure(t, err, `no branch or tag "absent"`)
	_, err = newClient(t).Tree(t.Context(), opam.Source{URL: local + "#" + strings.Repeat("1", 40)})
	wantFailure(t, err, "no branch, tag or commit")
}

func TestGitOverHTTPNeedsNoProgram(t *testing.T) {
	top, commits := gitHistory(t)
	testenv.Script(t, top+"/lib", "git config uploadpack.allowReachableSHA1InWant true") // as the large hosts do
	backend := testenv.GitHost(t, top)
	url := "git+" + serve(t, func(w http.ResponseWriter, r *http.Request) { // as strict as any of them
		body, _ := io.ReadAll(r.Body)
		r.Body = io.NopCloser(bytes.NewReader(body))
		if !strings.HasPrefix(r.UserAgent(), "git/") || strings.Contains(r.URL.Path, "//") || len(body) > 0 && !bytes.Contains(body, []byte("multi_ack")) {
			w.WriteHeader(http.StatusBadRequest)
			return
		}
		backend.ServeHTTP(w, r)
	}).URL + "/lib/"
	t.Setenv("PATH", "")
	for ref, want := range map[string]string{"main": "3", "v1": "1", commits[1]: "2"} {
		c := newClient(t)
		tree, err := c.Tree(t.Context(), pin(t, c, url+"#"+ref))
		if err == nil {
			err = tree.Unpack(t.Context(), c.Base)
		}
		if got, _ := os.ReadFile(c.Base + "/a"); string(got) != want+"\n" {
			t.Errorf("%s gives %q, %v", ref, got, err)
		}
	}
}

func TestGitCredentialHelper(t *testing.T) {
	top, _ := gitHistory(t)
	backend := testenv.GitHost(t, top)
	url := "git+" + serve(t, func(w http.ResponseWriter, r *http.Request) {
		if _, password, _ := r.BasicAuth(); password == "hunter2" {
			backend.ServeHTTP(w, r)
			return
		}
		w.Header().Set("WWW-Authenticate", `Basic realm="git"`)
		w.WriteHeader(http.StatusUnauthorized)
	}).URL + "/lib"
	_, err := newClient(t).Pin(t.Context(), strings.Replace(url, "://", "://me:mistyped@", 1))
	wantFailure(t, err, "Authentication failed")
	if strings.Contains(err.Error(), "mistyped") {
		t.Error(err)
	}
	testenv.Script(t, top, `git config --global credential.helper '!f() { echo username=me; echo password=hunter2; }; f'`)
	wantTree(t, newClient(t), opam.Source{URL: url}, "./a:3")
}

func TestCheckoutIsACleanRepositoryWhateverTheUsersSettings(t *testing.T) {
	top, _ := gitHistory(t)
	commit := testenv.Script(t, top+"/lib", `mkdir d d.x; echo 5 > d/run; echo 6 > d.x/b; chmod +x d/run; ln -s a link
		echo 'a ident text eol=crlf' > .gitattributes; git add . 2>&-; git commit -qm more; git tag -am release v2; git rev-parse HEAD
		for s in core.autocrlf=true core.abbrev=20 core.symlinks=false core.fileMode=false diff.renames=copies init.defaultBranch=x \
			transfer.fsckObjects=true safe.bareRepository=explicit pack.compression=0; do git config --global ${s%=*} ${s#*=}; done`)
	t.Setenv("GIT_DIR", top+"/elsewhere") // as in a git hook
	dir := viaMirror(t, newClient(t), opam.Source{URL: "git+file://" + top + "/lib#" + commit}, top, "./a:3 ./d.x/b:6 ./d/run:5")
	got := testenv.Script(t, dir, `unset GIT_DIR; test -x d/run; git diff-index --quiet HEAD; git fsck --no-progress; git status --porcelain
		git describe --always --dirty; git log --format=%s; git ls-files d; readlink link
		echo edited > a; git describe --always --dirty`)
	if want := commit[:7] + "\nmore\nd/run\na\n" + commit[:7] + "-dirty"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestSubmodules(t *testing.T) {
	top, commits := gitHistory(t)
	testenv.Script(t, top, `new() {
			git init -q $1; cd $1; printf '[submodule "s"]\npath = %s\nurl = %s\n' $2 $3 > .gitmodules
			git add .; git update-index --add --cacheinfo 160000,$4,$2; git commit -qm x; cd ..
		}
		new middle inner ../lib `+commits[1]+`
		new outer vendor/m ../middle $(git -C middle rev-parse HEAD)
		new prying x `+top+`/lib `+commits[1])
	url := "git+" + serve(t, testenv.GitHost(t, top).ServeHTTP).URL
	c := newClient(t)
	_, err := c.Tree(t.Context(), opam.Source{URL: url + "/prying"})
	wantFailure(t, err, "names a folder on this machine")
	wantTree(t, newClient(t), opam.Source{URL: "git+file://" + top + "/outer"}, "./vendor/m/inner/a:2")

	source := opam.Source{URL: url + "/outer"}
	dir := viaMirror(t, c, source, top, "./vendor/m/inner/a:2")
	if status := testenv.Script(t, dir, "git status --porcelain"); status != "" {
		t.Errorf("git status says %q", status)
	}
	if paths := c.CachePaths(t.Context(), source); len(paths) != 4 || !slices.Contains(paths, c.cachePath(revisionKey(opam.Git, commits[1]))) {
		t.Errorf("the cache has it in %q", paths)
	}
}

func TestAMirrorCannotPassOffAnotherCommit(t *testing.T) {
	top, commits := gitHistory(t)
	c := newClient(t, top+"/mirror")
	key := "../mirror/" + revisionKey(opam.Git, commits[0])
	for _, objects := range []string{"git rev-list --objects --no-walk main", "git rev-parse v1^{commit} v1^{tree}"} {
		testenv.Script(t, top+"/lib", "mkdir -p "+filepath.Dir(key)+"; "+objects+" | git pack-objects -q --stdout > "+key)
		_, err := c.Tree(t.Context(), opam.Source{URL: "git+file://" + top + "/gone#" + commits[0]})
		wantFailure(t, err, "mirror: the pack lacks", "gone does not exist")
	}
}

func TestMirrorOfFormat1(t *testing.T) {
	c := newClient(t, "mirror")
	c.Offline = true
	sample, err := os.ReadFile("testdata/format-1/mirror.txt")
	if err != nil {
		t.Fatal(err)
	}
	for entry := range strings.SplitSeq(string(sample), "\n\n") {
		key, encoded, _ := strings.Cut(entry, "\n")
		data, _ := base64.StdEncoding.DecodeString(encoded)
		path := filepath.Join(c.Base, "mirror", key)
		if os.MkdirAll(filepath.Dir(path), 0o755) != nil || os.WriteFile(path, data, 0o644) != nil {
			t.Fatal("cannot write", path)
		}
	}
	wantTree(t, c, opam.Source{URL: "git+https://example.invalid/lib#main"}, "./a:1")
}

func TestAddressesAreNeverOptionsOrCommands(t *testing.T) {
	c := newClient(t)
	for _, url := range []string{
		"ext::sh -c touch% ran x.git", "git+ssh://-oProxyCommand=false/x", "git+file://.#--upload-pack=false",
		"hg+ssh://-oProxyCommand=false/x", "-e false:x", "ssh://-oProxyCommand=false/x",
	} {
		_, err := c.Pin(t.Context(), url)
		wantFailure(t, err, "is not ")
	}
}

func TestMercurialAndDarcs(t *testing.T) {
	for system, script := range map[string]string{
		"hg":    "hg init; echo 1 > a; hg commit -qAm 1; hg tag v1; echo 22 > a; hg commit -qm 2",
		"darcs": "darcs init -q; echo 1 > a; darcs record -qlam one; darcs tag -q v1; echo 22 > a; darcs record -qam two",
	} {
		t.Run(system, func(t *testing.T) {
			testenv.Program(t, system)
			testenv.Isolate(t)
			top := t.TempDir()
			testenv.Script(t, top+"/lib", script)
			tagged := pin(t, newClient(t), system+"+file://"+top+"/lib#v1")
			viaMirror(t, newClient(t), tagged, top, "./a:1")
		})
	}
}

func TestRsyncOverSSH(t *testing.T) {
	testenv.Program(t, "rsync")
	top, tools := t.TempDir(), t.TempDir()
	testenv.Script(t, top, "mkdir -p p/_build; echo 1 > p/a; echo 2 > p/_build/b; tar czf p.tgz p/a")
	testenv.Script(t, tools, `printf '#!/bin/sh\nwhile [ "$1" != rsync ]; do shift; done; exec sh -c "$*"\n' > rsh; chmod +x rsh`)
	t.Setenv("RSYNC_RSH", tools+"/rsh")
	wantTree(t, newClient(t), opam.Source{URL: "me@example.invalid:" + top + "/p.tgz"}, "./a:1")
	_, err := newClient(t).Pin(t.Context(), "example.invalid:"+top+"/absent")
	wantFailure(t, err, "No such file")
	folder := pin(t, newClient(t), "ssh://example.invalid:2222"+top+"/p/")
	viaMirror(t, newClient(t), folder, top, "./a:1")
}

func TestRsyncAddresses(t *testing.T) {
	t.Setenv("RSYNC_RSH", "")
	for address, want := range map[string]string{
		"rsync://host:8873/module/a/": "rsync://host:8873/module/a", "me@host:a": "me@host:a", "ssh://me@host/a/b": "me@host:/a/b",
		"ssh://host:a/b": "host:a/b", "scp://host:/a": "host:/a", "ssh://[::1]/a": "[::1]:/a", "ssh://host:22/a": "host:/a--rsh=ssh -p 22",
	} {
		if source, options, _ := rsyncSource(address); source+strings.Join(options, "") != want {
			t.Errorf("%s becomes %s %q", address, source, options)
		}
	}
}
