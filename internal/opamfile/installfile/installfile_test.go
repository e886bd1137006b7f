package installfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/opamx/opamx/opam"
)

// site is a build folder and a prefix, side by side in dir. The prefix is reached through a link, as a switch's is.
type site struct{ dir, build, prefix string }

func newSite(t *testing.T) site {
	t.Helper()
	dir := t.TempDir()
	s := site{dir, dir + "/build", dir + "/prefix/.pad"}
	err := errors.Join(
		os.MkdirAll(s.build+"/folder", 0o755), os.MkdirAll(dir+"/prefix/lib", 0o755), os.Mkdir(dir+"/prefix-outside", 0o755),
		os.WriteFile(s.build+"/a", []byte("a"), 0o700), os.WriteFile(s.build+"/b.exe", []byte("b"), 0o600), os.WriteFile(dir+"/system", []byte("s"), 0o600),
		os.Symlink("../system", s.build+"/linked"), os.Symlink(".", s.prefix), os.Symlink(dir+"/prefix-outside", dir+"/prefix/lib/out"),
		os.Symlink(dir+"/prefix/lib", dir+"/prefix/lib64"), os.Symlink("../../system", dir+"/prefix/lib/file"), os.Symlink("loop", dir+"/prefix/lib/loop"))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func entries(t *testing.T, text string) []opam.InstallEntry {
	t.Helper()
	list, _, err := opam.ParseInstall("p.install", []byte(text), "p")
	if err != nil {
		t.Fatal(err)
	}
	return list
}

// files lists the regular files outside the build folder, with mode and content.
func (s site) files() []string {
	var list []string
	_ = fs.WalkDir(os.DirFS(s.dir), ".", func(name string, d fs.DirEntry, _ error) error {
		if d.Type().IsRegular() && !strings.HasPrefix(name, "build/") {
			info, _ := d.Info()
			data, _ := os.ReadFile(filepath.Join(s.dir, name))
			list = append(list, fmt.Sprintf("%s %o %s", name, info.Mode(), data))
		}
		return nil
	})
	return list
}

func equal(t *testing.T, what string, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s: got %q\nwant %q", what, got, want)
	}
}

func TestApplyAndUndo(t *testing.T) {
	s := newSite(t)
	list := entries(t, `bin: ["b" "?gone"] lib: ["a" {"sub/x"} "linked" "linked" {"sub/x"} "a" {"../q/../r"}] root: ["a" {"lib64/y"}]`)
	var announced []string
	created, err := Apply(list, s.build, s.prefix, Options{Before: func(rel string) error {
		if _, err := os.Lstat(s.prefix + "/" + rel); err == nil {
			t.Errorf("%s was made before it was announced", rel)
		}
		announced = append(announced, rel)
		return nil
	}})
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "created", created, "bin", "bin/b.exe", "lib/p", "lib/p/sub", "lib/p/sub/x", "lib/p/linked", "lib/r", "lib/y")
	equal(t, "announced", announced, created...)
	equal(t, "installed", s.files(), "prefix/bin/b.exe 755 b", "prefix/lib/p/linked 644 s", "prefix/lib/p/sub/x 644 s", "prefix/lib/r 644 a", "prefix/lib/y 644 a", "system 600 s")

	if _, err := Undo(list, s.build, s.prefix, Options{}); err != nil {
		t.Fatal(err)
	}
	equal(t, "left", s.files(), "system 600 s")
	if _, err := os.Stat(s.prefix + "/lib/p"); err == nil {
		t.Error("the package's folder is left")
	}
}

func TestRefusesBeforeWritingAnything(t *testing.T) {
	for entry, want := range map[string]string{
		`"a" {"../../x"}`:                "outside the prefix",
		`"a" {"../../prefix-outside/x"}`: "outside the prefix",
		`"a" {"missing/../../../x"}`:     "outside the prefix",
		`"a" {"out/x"}`:                  "outside the prefix",
		`"a" {"out/../x"}`:               "outside the prefix",
		`"a" {"file"}`:                   "outside the prefix",
		`"a" {"loop/x"}`:                 "loop of links",
		`"a" {"../.opam-switch/x"}`:      "into .opam-switch",
		`"a" {"../.pad/.OPAMX/x"}`:       "into .opamx",
		`"a" {"../.tools"}`:              "into .tools",
		`"a" {"../.pad"}`:                "is a folder",
		`"a" {"new/"}`:                   "is a folder",
		`"../system"`:                    "outside the build folder",
		`"folder"`:                       "is a folder",
		`"b"`:                            "no such file",
	} {
		s := newSite(t)
		created, err := Apply(entries(t, `bin: "a"`+"\nlib_root: "+entry), s.build, s.prefix, Options{})
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "line 2") || len(created) > 0 {
			t.Errorf("%s: made %q, with %v", entry, created, err)
		}
		equal(t, entry, s.files(), "system 600 s")
	}
}

func TestBeforeCanRefuse(t *testing.T) {
	s, taken := newSite(t), errors.New("taken")
	created, err := Apply(entries(t, `lib_root: ["a" "a" {"z"}]`), s.build, s.prefix, Options{Before: func(rel string) error {
		if rel == "lib/z" {
			return taken
		}
		return nil
	}})
	if !errors.Is(err, taken) {
		t.Errorf("got %v", err)
	}
	equal(t, "created", created, "lib/a")
}

func TestReplacesRatherThanWritesThrough(t *testing.T) {
	s := newSite(t)
	if err := os.Link(s.dir+"/system", s.prefix+"/lib/a"); err != nil {
		t.Fatal(err)
	}
	if _, err := Apply(entries(t, `lib_root: "a"`), s.build, s.prefix, Options{}); err != nil {
		t.Fatal(err)
	}
	equal(t, "files", s.files(), "prefix/lib/a 644 a", "system 600 s")
}

func TestMiscNeedsConsent(t *testing.T) {
	s := newSite(t)
	list := entries(t, fmt.Sprintf(`misc: "a" {%q}`, s.dir+"/misc"))
	if _, err := Apply(list, s.build, s.prefix, Options{}); err != nil {
		t.Fatal(err)
	}
	equal(t, "unasked", s.files(), "system 600 s")
	if _, err := Apply(list, s.build, s.prefix, Options{Misc: func(string) bool { return true }}); err != nil {
		t.Fatal(err)
	}
	equal(t, "allowed", s.files(), "misc 644 a", "system 600 s")
}
