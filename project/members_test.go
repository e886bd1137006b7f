package project

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/opamx/opamx/internal/base/fault"
)

const definition = "opam-version: \"2.0\"\n"

// tree makes a folder with the given files, and works there.
func tree(t *testing.T, files map[string]string) string {
	t.Helper()
	root, err := filepath.EvalSymlinks(t.TempDir())
	for name, text := range files {
		path := filepath.Join(root, name)
		err = errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(text), 0o644))
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(root)
	return root
}

func TestMembers(t *testing.T) {
	root := tree(t, map[string]string{
		"a.opam": definition, "a.opam.locked": definition, "empty.opam": "\ufeff\r\n", ".#a.opam": "an editor's",
		"boxed.opam/opam": definition,
		"opam/inner.opam": definition,
		"libs/b/b.opam":   definition, "libs/c/opam": definition, "libs/d/opam/opam": definition + `name: "named"`, "libs/README": "text",
		"libs/b/deep/e.opam": definition, "libs/b/_build/default/b.opam": definition, "_opam/lib/f/opam": definition,
	})
	for patterns, want := range map[string]string{
		`"*.opam"`:               "a=a.opam@. boxed=boxed.opam/opam@.",
		`"opam"`:                 "inner=opam/inner.opam@.",
		`"."`:                    "a=a.opam@. boxed=boxed.opam/opam@. inner=opam/inner.opam@.",
		`"libs/*"`:               "b=libs/b/b.opam@libs/b c=libs/c/opam@libs/c named=libs/d/opam/opam@libs/d",
		`"libs/**/*.opam"`:       "b=libs/b/b.opam@libs/b e=libs/b/deep/e.opam@libs/b/deep",
		`"./a.opam", "[a].opam"`: "a=a.opam@.",
		`"_opam/**", "*/lib/*"`:  "",
		``:                       "",
	} {
		p, err := LoadWith(root, []byte("project.members = ["+patterns+"]"))
		if err != nil {
			t.Errorf("%s: %v", patterns, err)
			continue
		}
		var got []string
		for _, m := range p.Members {
			got = append(got, m.Name+"="+m.File+"@"+m.Dir)
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got %v, want %s", patterns, got, want)
		}
	}
}

func TestLinksInACircleEnd(t *testing.T) {
	root := tree(t, map[string]string{"a.opam": definition, "opam/keep": ""})
	if err := errors.Join(os.Symlink(".", "opam/opam"), os.Symlink("..", "opam/up")); err != nil {
		t.Fatal(err)
	}
	if p, err := LoadWith(root, []byte(`project.members = ["**"]`)); err != nil || len(p.Members) != 1 {
		t.Errorf("got %+v, %v", p, err)
	}
}

func TestWatchedCoversWhatCouldAddAMember(t *testing.T) {
	root := tree(t, map[string]string{FileName: `project.members = ["libs/*/*.opam", "later/*"]`, "libs/a/empty.opam": ""})
	p, err := Load(root)
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{FileName, "libs", "libs/a", "libs/a/empty.opam", "later"} {
		if !slices.Contains(p.Watched, filepath.Join(root, name)) {
			t.Errorf("%s is not among %v", name, p.Watched)
		}
	}
	if want := []string{`opamx.toml:1: no opam file matches "later/*"`}; !slices.Equal(p.Warnings, want) {
		t.Errorf("warnings %q, want %q", p.Warnings, want)
	}
}

func TestMemberFaults(t *testing.T) {
	root := tree(t, map[string]string{"a.opam": definition, "x/a.opam": definition, "bad/b.opam": definition + "depends: [ {", "dot/a.b.opam": definition})
	for patterns, want := range map[string]string{
		`"*.opam", "x"`: "opamx.toml:1: both a.opam and x/a.opam",
		`"typo.opam"`:   `opamx.toml:1: the member "typo.opam"`,
		`"bad"`:         "bad/b.opam:2:",
		`"dot"`:         "dot/a.b.opam:1:",
	} {
		if _, err := LoadWith(root, []byte("project.members = ["+patterns+"]")); fault.CodeOf(err) != fault.Usage || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", patterns, err, want)
		}
	}
}

func TestFind(t *testing.T) {
	root := tree(t, map[string]string{"p/" + FileName: "", "p/src/deep/file": ""})
	if err := os.Symlink("p/src", "link"); err != nil {
		t.Fatal(err)
	}
	if got, err := Find("link/deep"); got != filepath.Join(root, "p") {
		t.Errorf("got %s, %v", got, err)
	}
	if _, err := Find("."); !errors.Is(err, fs.ErrNotExist) || fault.CodeOf(err) != fault.Usage {
		t.Errorf("outside a project: %v", err)
	}
}

func TestFindDefinition(t *testing.T) {
	tree(t, map[string]string{
		"1/a.opam/opam": definition, "1/opam": definition,
		"2/a.opam": "", "2/opam/a.opam": definition, "2/opam/opam": definition,
		"3/b.opam": definition, "3/opam": definition,
		"4/opam": definition + `name: "b"`,
	})
	for dir, want := range map[string]string{"1": "1/a.opam/opam", "2": "2/opam/a.opam", "3": "3/opam", "4": "", "5": ""} {
		p, path, err := FindDefinition(dir, "a")
		if err != nil || path != want || (p == nil) != (want == "") || p != nil && p.Name != "a" {
			t.Errorf("in %s: got %v from %q, %v; want %q", dir, p, path, err, want)
		}
	}
}
