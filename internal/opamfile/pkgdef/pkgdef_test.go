package pkgdef

import (
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/opamx/opamx/internal/testutil/testenv"
	"github.com/opamx/opamx/opam"
)

const md5OfNothing = "md5=d41d8cd98f00b204e9800998ecf8427e"

func write(t *testing.T, dir string, files map[string]string) {
	t.Helper()
	for name, text := range files {
		file := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(file), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(file, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

func TestFolderOfFormat12(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, map[string]string{
		"opam":            `opam-version: "1.2" name: "old" depends: "b" {test}`,
		"descr":           "Caf\xe9\r\n\r\nMore words.\r\n",
		"url":             `archive: "https://example.org/a.tgz" checksum: "d41d8cd98f00b204e9800998ecf8427e"`,
		"files/sub/a.fix": "text",
	})
	files, err := ReadDir(filepath.Join(dir, "opam"))
	if err != nil {
		t.Fatal(err)
	}
	files.Name, files.Version = "a", "1"
	p, warnings, err := Parse(files)
	if err != nil || len(warnings) > 0 {
		t.Fatal(err, warnings)
	}
	got := []string{p.ID(), p.Synopsis, p.Description, p.Depends.String(), p.Source.URL, p.Source.Checksums[0].String(), p.Files[0].Path, p.ExtraFiles[0].Path}
	want := []string{"a.1", "Café", "More words.", `"ocaml" & "b" {with-test}`, "https://example.org/a.tgz", md5OfNothing, "sub/a.fix", "sub/a.fix"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

func TestExtraFiles(t *testing.T) {
	listed := `extra-files: ["a" "` + md5OfNothing + `"]`
	both := []opam.Overlay{{Path: "b"}, {Path: "a"}}
	for name, c := range map[string]struct {
		files         Files
		kept, problem string
	}{
		"a repository ignores the unlisted": {Files{Opam: []byte(listed), Overlays: both, Version: "1"}, "a", "files/b is not listed"},
		"an old repository keeps them":      {Files{Overlays: both, Version: "1", Legacy: true}, "a b", ""},
		"a pin keeps them":                  {Files{Opam: []byte(listed), Overlays: both}, "a b", ""},
		"missing":                           {Files{Opam: []byte(listed)}, "", "files/a does not exist"},
		"changed":                           {Files{Opam: []byte(listed), Overlays: []opam.Overlay{{Path: "a", Data: []byte("x")}}}, "error", "not " + md5OfNothing},
		"escaping":                          {Files{Opam: []byte(`extra-files: ["../a" "` + md5OfNothing + `"]`)}, "error", "leads out of files/"},
		"newer format":                      {Files{Opam: []byte(`opam-version: "3.0"`)}, "error", "upgrade opamx"},
	} {
		p, warnings, err := Parse(c.files)
		kept, problem := []string{"error"}, ""
		if err != nil {
			problem = err.Error()
		} else {
			kept = nil
			for _, o := range p.Files {
				kept = append(kept, o.Path)
			}
		}
		for _, warning := range warnings {
			problem += warning.Message
		}
		if strings.Join(kept, " ") != c.kept || !strings.Contains(problem, c.problem) || c.problem == "" && problem != "" {
			t.Errorf("%s: kept %q with %q", name, kept, problem)
		}
	}
}

func TestLinksCannotPullInOtherFiles(t *testing.T) {
	for _, link := range []string{"files/leak", "descr", "url"} {
		dir := t.TempDir()
		write(t, dir, map[string]string{"private": "secret", "p/opam": "", "p/files/a": ""})
		if err := os.Symlink(filepath.Join(dir, "private"), filepath.Join(dir, "p", link)); err != nil {
			t.Fatal(err)
		}
		if files, err := ReadDir(filepath.Join(dir, "p/opam")); err == nil {
			t.Errorf("%s: read %+v", link, files)
		}
	}
}

func TestWalkFindsNestedFolders(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, map[string]string{
		"packages/a.1/opam": "", "packages/x/y/b.1/opam": "", "packages/a.1/files/opam": "",
		"packages/.git/c.1/opam": "", "packages/opam/opam.2/opam": "",
	})
	var found []string
	err := Walk(dir, func(file string) error {
		found = append(found, filepath.Base(filepath.Dir(file)))
		return nil
	})
	if want := []string{"a.1", "opam.2", "b.1"}; err != nil || !slices.Equal(found, want) {
		t.Errorf("got %q, %v", found, err)
	}
}

func TestWholeRepositoryOfFormat12Converts(t *testing.T) {
	packages, compilers := 0, 0
	testenv.EachFile(t, testenv.Snapshot12, func(file string, data []byte) {
		var converted []*opam.Package
		var err error
		switch {
		case path.Base(file) == "opam":
			converted, packages = make([]*opam.Package, 1), packages+1
			converted[0], _, err = Parse(Files{Path: file, Opam: data, Legacy: true})
		case path.Base(file) == "url":
			err = readURLFile(&opam.Package{}, file, data)
		case path.Ext(file) == ".comp":
			converted, err = Compiler(Files{Path: file, Opam: data})
			compilers++
		}
		if err != nil {
			t.Fatal(err)
		}
		for _, p := range converted {
			if again, _, err := Parse(Files{Opam: []byte(p.String()), Overlays: p.Files}); err != nil || again.String() != p.String() {
				t.Errorf("%s does not survive printing: %v", file, err)
			}
		}
	})
	if packages != 6891 || compilers != 273 {
		t.Errorf("converted %d packages and %d compilers", packages, compilers)
	}
}
