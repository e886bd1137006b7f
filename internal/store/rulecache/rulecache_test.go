package rulecache

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/opamx/opamx/internal/base/fsutil"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// run plays a build that adds files, and returns those that it found.
func run(t *testing.T, c Cache, b Build, succeeds bool, added map[string]string) (found []string) {
	t.Helper()
	l, err := c.Open(b)
	check(t, err)
	defer l.Close()
	check(t, filter(l.Root(), func(rel, _ string) bool {
		found = append(found, rel)
		return true
	}))
	for rel, text := range added {
		check(t, fsutil.WriteFile(filepath.Join(l.Root(), rel), []byte(text), 0o644))
	}
	if succeeds {
		check(t, l.Save(b.Inputs))
	}
	return found
}

func expect(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("found %q, want %q", got, want)
	}
}

func record(names ...string) string {
	var text strings.Builder
	for _, name := range names {
		fmt.Fprintf(&text, "(%d:%s4:beef)", len(name), name)
	}
	return "((8:metadata)(5:files" + text.String() + "))"
}

func TestOnlyTheSamePackageAndContextShareRules(t *testing.T) {
	c, b := Cache{t.TempDir()}, Build{"a", "host", Inputs{}}
	run(t, c, b, true, map[string]string{"files/x": "x"})
	expect(t, run(t, c, b, false, map[string]string{"files/of-a-failed-build": "y"}), "files/x")
	expect(t, run(t, c, b, true, nil), "files/x")
	expect(t, run(t, c, Build{"b", "host", Inputs{}}, true, nil))
	expect(t, run(t, c, Build{"a", "other", Inputs{}}, true, nil))
	if folders := c.List(); len(folders) != 1 {
		t.Errorf("empty folders were kept: %v", folders)
	}
}

func TestDamageIsNeverHandedToDune(t *testing.T) {
	replace := func(path string, create func(string) error) error {
		return errors.Join(os.RemoveAll(path), create(path))
	}
	write := func(text string) func(string) error {
		return func(path string) error { return os.WriteFile(path, []byte(text), 0o644) }
	}
	link := func(path string) error { return os.Symlink("y", path) }
	for name, test := range map[string]struct {
		path   string
		damage func(string) error
		want   []string
	}{
		"other bytes":       {"dune/files/x", write("XX"), []string{"files/y"}},
		"cut short":         {"dune/files/x", write(""), []string{"files/y"}},
		"made executable":   {"dune/files/x", func(path string) error { return os.Chmod(path, 0o755) }, []string{"files/y"}},
		"a link":            {"dune/files/x", func(path string) error { return replace(path, link) }, []string{"files/y"}},
		"a stray file":      {"dune/files/z", write("z"), []string{"files/x", "files/y"}},
		"no root":           {"dune", os.RemoveAll, nil},
		"a file for a root": {"dune", func(path string) error { return replace(path, write("")) }, nil},
		"no index":          {indexName, os.Remove, nil},
		"half an index":     {indexName, func(path string) error { return os.Truncate(path, 70) }, nil},
	} {
		t.Run(name, func(t *testing.T) {
			c, b := Cache{t.TempDir()}, Build{"a", "host", Inputs{}}
			files := map[string]string{"files/x": "xx", "files/y": "yy"}
			run(t, c, b, true, files)
			check(t, test.damage(filepath.Join(c.List()[0].Path, test.path)))
			expect(t, run(t, c, b, true, files), test.want...)
			expect(t, run(t, c, b, true, nil), "files/x", "files/y")
		})
	}
}

func TestARuleHoldsWhileAllThatItMayReadIsTheSame(t *testing.T) {
	modules := map[string]string{
		"db/files/v4/content": "anything",
		"db/meta/v5/module":   record("a.cmx", "a.o"),
		"db/meta/v5/ocamldep": record(strings.Repeat("0f", 16)),
		"meta/v5/older-dune":  record("a.cmo", "a.cmt"),
	}
	compiled := map[string]string{"db/meta/v5/stub": record("stub.o")}
	maps.Copy(compiled, modules)
	all := map[string]string{
		"db/meta/v5/generated":    record("version.ml"),
		"db/meta/v5/preprocessed": record("a.pp.ml"),
		"db/meta/v5/program":      record("a.exe"),
		"db/meta/v5/vendored":     record("libvendored.a", "dllvendored.so"),
		"db/meta/v5/objects":      record("a.o", "b.o"),
		"db/meta/v5/mixed":        record("a.cmx", "config.h"),
		"db/meta/v5/no-target":    record(),
		"db/meta/v5/too-long":     "((8:metadata)(5:files(99:a.o4:beef)))",
		"db/meta/v6/unknown":      "a.cmx",
		"db/unknown":              record("a.cmx"),
	}
	maps.Copy(all, compiled)
	for next, kept := range map[Inputs]map[string]string{{"old", "old"}: all, {"new", "old"}: compiled, {"new", "new"}: modules} {
		c := Cache{t.TempDir()}
		run(t, c, Build{"a", "host", Inputs{"old", "old"}}, true, all)
		expect(t, run(t, c, Build{"a", "host", next}, true, nil), slices.Sorted(maps.Keys(kept))...)
	}
}

func TestAnIndexWithoutInputsForCKeepsOnlyModules(t *testing.T) {
	c, b := Cache{t.TempDir()}, Build{"a", "host", Inputs{"same", "same"}}
	run(t, c, b, true, map[string]string{"meta/module": record("a.cmi"), "meta/stub": record("stub.o")})
	path := filepath.Join(c.List()[0].Path, indexName)
	text, err := os.ReadFile(path)
	check(t, err)
	check(t, os.WriteFile(path, []byte(strings.Replace(string(text), `"inputs-for-c":"same",`, "", 1)), 0o644))
	expect(t, run(t, c, b, true, nil), "meta/module")
}

func TestAFileInPlaceOfAFolderIsReplaced(t *testing.T) {
	for _, path := range []string{"rules", "rules/1", "rules/1/a@host"} {
		c, b := Cache{t.TempDir()}, Build{"a", "host", Inputs{}}
		check(t, fsutil.WriteFile(filepath.Join(c.Dir, path), nil, 0o644))
		run(t, c, b, true, map[string]string{"files/x": "x"})
		expect(t, run(t, c, b, true, nil), "files/x")
	}
}

func TestAFolderDoesNotGrowWithoutEnd(t *testing.T) {
	c := Cache{t.TempDir()}
	most := 0
	for i := range 20 {
		found := run(t, c, Build{"a", "host", Inputs{}}, true, map[string]string{fmt.Sprint("files/", i): "ten bytes."})
		most = max(most, len(found))
	}
	if most != mostBuilds {
		t.Errorf("a build found the files of %d others", most)
	}
}

func TestTrimRemovesTheOldestButNotWhatIsInUse(t *testing.T) {
	c := Cache{t.TempDir()}
	for i, name := range []string{"busy", "old", "middle", "new", "huge"} {
		size := 10
		if name == "huge" {
			size = 100
		}
		run(t, c, Build{name, "host", Inputs{}}, true, map[string]string{"files/x": strings.Repeat("x", size)})
		used := time.Unix(int64(1000*(i+1)), 0)
		check(t, os.Chtimes(filepath.Join(c.top(), name+"@host"), used, used))
	}
	l, err := c.Open(Build{"busy", "host", Inputs{}})
	check(t, err)
	defer l.Close()
	if _, err := c.Open(Build{"busy", "host", Inputs{}}); !errors.Is(err, fsutil.ErrBusy) {
		t.Errorf("opening a folder twice gives %v", err)
	}
	check(t, c.Trim(25))
	var left []string
	for _, folder := range c.List() {
		left = append(left, folder.Package)
	}
	expect(t, left, "new", "middle", "busy")
}
