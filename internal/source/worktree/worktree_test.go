package worktree

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/opamx/opamx/internal/testutil/testenv"
)

// listed returns the source files of dir, which must be the same with and without the git program.
func listed(t *testing.T, dir string) string {
	t.Helper()
	withGit, without := listedBy(t, dir, true), listedBy(t, dir, false)
	if withGit != without {
		t.Errorf("with git:\n%s\nwithout:\n%s", withGit, without)
	}
	return withGit
}

func listedBy(t *testing.T, dir string, useGit bool) string {
	t.Helper()
	files, err := list(dir, useGit)
	if err != nil {
		t.Fatal(err)
	}
	var paths []string
	for _, f := range files {
		if !f.Type.IsDir() {
			paths = append(paths, f.Path)
		}
	}
	slices.Sort(paths)
	return strings.Join(paths, "\n")
}

func TestListAgreesWithGit(t *testing.T) {
	testenv.Program(t, "git")
	testenv.Isolate(t)
	dir := t.TempDir()
	testenv.Script(t, dir, `git init -q
		for d in . a a/b a/b/c doc doc/a gen x.o.d; do
			mkdir -p $d; for f in main.ml x.o keep.o n1 nx '#h' 'sp ' '!b' log; do echo > "$d/$f"; done
		done
		ln -s a link
		printf 'main.ml\n!x.o\n/log\n' > a/b/.gitignore
		git add -f gen/n1 a/x.o; git add -N -f doc/x.o`)
	for i, rules := range []string{
		"*.o\n!keep.o", "/log\ngen/", "a/b\n!a/b/n1", "**/b/n1", "a/**/nx", "a/**\n!a/n1", "n[0-9]", "n[!0-9]", "link/",
		"\\#h\n#h", "sp\\ \nlog  ", "\\!b", "*\n!*/\n!*.ml", "doc/*\n!doc/a/", "**/a/**/c/", "n?\r\nlog\r\n", "/a/*/x.o", "**", "[",
		"n[[:digit:]]", "n[![:alpha:]]", "n[]1]", "n[x-]", "n[1-]x]", "[[:bad:]]*", "[!]]b", "n\\", "\ufefflog", "*[[:space:]]", "[\\#-\\#]h", "m*n*l",
	} {
		if err := os.WriteFile(filepath.Join(dir, ".gitignore"), []byte(rules), 0o644); err != nil {
			t.Fatal(err)
		}
		want := testenv.Script(t, dir, "git update-index --index-version "+"34"[i%2:][:1]+
			"; git ls-files --cached --others --exclude-standard | LC_ALL=C sort; echo .")
		if got := listed(t, dir) + "\n."; got != want {
			t.Errorf("with %q:\n%s\ngit lists:\n%s", rules, got, want)
		}
	}
}

func TestTrackedFilesCountInEveryFormOfIndex(t *testing.T) {
	testenv.Program(t, "git")
	testenv.Isolate(t)
	const commit = "; echo '*.gen' > .gitignore; touch a.gen; git add -f .; git commit -qm one; touch b.gen c.gen; "
	for _, script := range []string{
		"git init -q" + commit + "git update-index --split-index; git -c splitIndex.maxPercentChange=100 add -f b.gen",
		"git init -q --object-format=sha256" + commit + "git add -f b.gen; git update-index --index-version 4",
		"git init -q --object-format=sha256" + commit + "git update-index --split-index; git add -f b.gen",
		"git init -q" + commit + "git add -f b.gen; touch local; mkdir -p .git/info; echo local > .git/info/exclude",
	} {
		dir := t.TempDir()
		testenv.Script(t, dir, script)
		if got := listed(t, dir); got != ".gitignore\na.gen\nb.gen" {
			t.Errorf("after %s:\n%s", script, got)
		}
	}
}

func TestTheGlobalIgnoreFileAndNestedRepositories(t *testing.T) {
	testenv.Program(t, "git")
	testenv.Isolate(t)
	dir := t.TempDir()
	testenv.Script(t, dir, `git init -q; git init -q lib/inner; mkdir hidden; touch lib/a.ml lib/a.swp lib/inner/b.ml lib/inner/b.o hidden/c.ml
		echo '*.o' > lib/inner/.git/info/exclude; printf '*.swp\nhidden\n' > ignore; git config --global core.excludesFile "$PWD/ignore"`)
	if got := listedBy(t, dir+"/lib", true); got != "a.ml\ninner/b.ml" {
		t.Errorf("lib has %q", got)
	}
	if got := listed(t, dir+"/hidden"); got != "c.ml" {
		t.Errorf("hidden has %q", got)
	}
}

func TestAFolderInheritsRulesUnlessItIsIgnoredItself(t *testing.T) {
	dir := t.TempDir()
	testenv.Script(t, dir, `mkdir -p .git lib vendor/x; printf '*.o\nvendor\n' > .gitignore; touch lib/a.ml lib/a.o vendor/x/a.ml vendor/x/a.o`)
	if got := listed(t, dir+"/lib"); got != "a.ml" {
		t.Errorf("lib has %q", got)
	}
	if got := listed(t, dir+"/vendor/x"); got != "a.ml\na.o" {
		t.Errorf("vendor/x has %q", got)
	}
}

func TestOnlySourceChangesCount(t *testing.T) {
	dir := t.TempDir()
	testenv.Script(t, dir, `mkdir src; echo one > src/a.ml; echo '*.o' > .gitignore`)
	state := func() [2]string {
		stamp, err := Stamp(dir)
		hash, hashErr := Hash(dir)
		if err != nil || hashErr != nil {
			t.Fatal(err, hashErr)
		}
		return [2]string{stamp, hash}
	}
	for _, step := range []struct {
		script      string
		stamp, hash bool
	}{
		{"mkdir _build src/_build _opam .git cache; touch _build/x src/_build/x _opam/x src/a.o opamx.lock cache/CACHEDIR.TAG; mkfifo pipe", false, false},
		{"touch src/a.ml", true, false},
		{"cp -p src/a.ml _build; echo two > src/a.ml; touch -r _build/a.ml src/a.ml", true, true},
		{"chmod +x src/a.ml", true, true},
		{"mv src/a.ml src/b.ml", true, true},
		{"ln -s nowhere link", true, true},
	} {
		before := state()
		testenv.Script(t, dir, step.script)
		if after := state(); (after[0] != before[0]) != step.stamp || (after[1] != before[1]) != step.hash {
			t.Errorf("%s: from %v to %v", step.script, before, after)
		}
	}
}

func TestLinksThatLeaveTheFolderAreFollowed(t *testing.T) {
	top := t.TempDir()
	testenv.Script(t, top, `mkdir -p p/sub a b; touch LICENSE p/own a/x b/y
		ln -s ../LICENSE ../a p; ln -s .. p/up; ln -s ../own p/sub/own; ln -s ../b a/b; ln -s x a/same; ln -s ../a b/a`)
	files, err := List(top + "/p")
	var got []string
	for _, f := range files {
		got = append(got, f.Type.String()[:1]+f.Path)
	}
	if want := "-LICENSE da da/b La/b/a -a/b/y La/same -a/x -own dsub Lsub/own Lup"; strings.Join(got, " ") != want {
		t.Errorf("got %q, %v", got, err)
	}
	before, _ := Stamp(top + "/p")
	testenv.Script(t, top, "echo new > LICENSE")
	if after, _ := Stamp(top + "/p"); after == before {
		t.Error("a change behind a link went unnoticed")
	}
}

func FuzzIndexPaths(f *testing.F) {
	for _, version := range "\x02\x04" {
		f.Add([]byte("DIRC\x00\x00\x00" + string(version) + "\x00\x00\x00\x02" + strings.Repeat("\x00", 62) + "\x00name\x00" + strings.Repeat("\x81", 70)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if paths, _, _ := indexPaths(data, 20); len(paths) > len(data)/62 {
			t.Errorf("%d paths in %d bytes", len(paths), len(data))
		}
	})
}

func FuzzRules(f *testing.F) {
	f.Add("a/**/b\n!*.o\n/\n!\n\\", "a/x/b")
	f.Fuzz(func(t *testing.T, rules, path string) {
		s, wasIgnored := scope{rules: parseRules(rules, 0)}, false
		for name := range strings.SplitSeq(path, "/") {
			s = s.enter(name, true)
			if wasIgnored && !s.ignored {
				t.Error("a rule brought back part of an ignored folder")
			}
			wasIgnored = s.ignored
		}
	})
}
