package vcs

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/opamx/opamx/internal/testutil/testenv"
	"github.com/opamx/opamx/opam"
)

// Whole fetches are tested in package fetch.

func TestSubmoduleAddress(t *testing.T) {
	for _, c := range [][3]string{
		{"https://host/me/a.git", "../b.git", "https://host/me/b.git"},
		{"https://host/me/a/", "./b", "https://host/me/a/b"},
		{"https://host/a", "../../../b", "https://host/b"},
		{"git@host:me/a", "../../you/b", "git@host:you/b"},
		{"/srv/a", "../b", "/srv/b"},
		{"/srv/a", "file:///srv/b", "/srv/b"},
		{"/srv/a", "git@host:b", "git@host:b"},
	} {
		if got := submoduleAddress(c[0], c[1]); got != c[2] {
			t.Errorf("%s from %s is %s", c[1], c[0], got)
		}
	}
}

func TestSSHAddresses(t *testing.T) {
	for address, want := range map[string]string{
		"ssh://git@host:me/a": "git@host:me/a", "ssh://git@host:22/a": "", "ssh://[::1]/a": "", "ssh://host/a:b": "",
	} {
		if got := (Remote{URL: opam.URL{Address: address}}).gitAddress(); got != want && (want != "" || got != address) {
			t.Errorf("%s becomes %s", address, got)
		}
	}
}

// packWith makes a commit whose one file has any name, which git's plumbing allows.
func packWith(tb testing.TB, name string) (file, commit string) {
	tb.Helper()
	testenv.Program(tb, "git")
	testenv.Isolate(tb)
	dir := tb.TempDir()
	return filepath.Join(dir, "pack"), testenv.Script(tb, dir, `export GIT_AUTHOR_DATE='@1 +0000' GIT_COMMITTER_DATE='@1 +0000'; git init -q
		tree=$(printf '100644 blob %s\t%s\n' $(echo text | git hash-object -w --stdin) '`+name+`' | git mktree)
		commit=$(git commit-tree -m x $tree); echo $commit | git pack-objects -q --revs --stdout > pack; echo $commit`)
}

func TestNamesThatGitForbidsAreRefused(t *testing.T) {
	for _, name := range []string{"..", ".git", ".GIT"} {
		file, commit := packWith(t, name)
		if _, err := Open(t.Context(), opam.Git, file, commit); err == nil || !strings.Contains(err.Error(), "which git forbids") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func FuzzPack(f *testing.F) {
	file, commit := packWith(f, "a")
	seed, _ := os.ReadFile(file)
	f.Add(seed)
	f.Add(seed[:len(seed)/2])
	f.Fuzz(func(t *testing.T, data []byte) {
		dir := t.TempDir()
		if err := os.WriteFile(dir+"/pack", data, 0o644); err != nil {
			t.Fatal(err)
		}
		if snapshot, err := Open(t.Context(), opam.Git, dir+"/pack", commit); err == nil {
			err = snapshot.Checkout(t.Context(), dir+"/tree")
			if got, _ := os.ReadFile(dir + "/tree/a"); err != nil || string(got) != "text\n" {
				t.Errorf("got %q, %v", got, err)
			}
		}
	})
}

func FuzzTreeEntry(f *testing.F) {
	f.Add([]byte("100644 a\x00" + strings.Repeat("h", 21)))
	f.Fuzz(func(t *testing.T, data []byte) {
		if e, rest, err := cutTreeEntry(data); err == nil && (!filepath.IsLocal(e.path) || len(rest) >= len(data)) {
			t.Errorf("took %q", e.path)
		}
	})
}
