package journal

import (
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func newSite(t *testing.T, script string) Site {
	t.Helper()
	s := Site{Dir: filepath.Join(t.TempDir(), "site"), Home: "own/journal", UnlistedInFormat1: func(rel string) bool { return strings.HasPrefix(rel, "own/") }}
	check(t, os.Mkdir(s.Dir, 0o755))
	shell(t, s, script)
	return s
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func shell(t *testing.T, s Site, script string) string {
	t.Helper()
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir = s.Dir
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, output)
	}
	return string(output)
}

func describe(t *testing.T, s Site) string {
	t.Helper()
	var text strings.Builder
	check(t, s.walk(s.isHome, func(rel string, entry fs.DirEntry) error {
		info, err := entry.Info()
		if err != nil {
			return err
		}
		link, _ := os.Readlink(s.Dir + "/" + rel)
		content, _ := os.ReadFile(s.Dir + "/" + rel)
		fmt.Fprintf(&text, "%s %s %s %q\n", rel, info.Mode(), link, content)
		return nil
	}))
	return text.String()
}

const sample = "mkdir -p a/b empty; chmod 750 a; echo 1 >a/f; echo 2 >a/b/g; echo 3 >x; chmod 555 x; ln -s a link; echo 4 >y"

func checkRecovery(t *testing.T, s Site, before string) {
	t.Helper()
	if undone, err := s.Recover(); !undone || err != nil || s.Pending() {
		t.Fatalf("recovering gives %v, %v", undone, err)
	}
	if after := describe(t, s); after != before {
		t.Errorf("got\n%s\nwant\n%s", after, before)
	}
}

func TestRecoveryUndoesWhateverWasDoneUnderGuard(t *testing.T) {
	s := newSite(t, sample)
	before := describe(t, s)
	j, err := s.Begin()
	check(t, err)
	check(t, errors.Join(j.Remove("a/b"), j.WriteFile("y", []byte("new"), 0o644), j.WriteFile("y", []byte("newer"), 0o644)))
	check(t, errors.Join(j.Guard(t.Context(), func(rel string) bool { return rel == "a/f" }), j.Reinstate("a/b/g")))
	shell(t, s, `echo over >a/f; echo over >a/b/g; rm -f x link; mkdir -p x/sealed; touch x/sealed/f; chmod 500 x/sealed
		rmdir empty; ln -s .. empty; chmod 777 a`)
	checkRecovery(t, s, before)
}

func TestRecoveryUndoesRandomChanges(t *testing.T) {
	paths := []string{"a", "a/b", "a/b/g", "a/b/new", "a/f", "a/f/below", "empty", "empty/new", "x", "y", "new", "new/deep/er"}
	for seed := range uint64(40) {
		s := newSite(t, sample)
		before := describe(t, s)
		j, err := s.Begin()
		check(t, err)
		random := rand.New(rand.NewPCG(seed, 0))
		for range 12 {
			// A change may fail, as when a file stands where it wants a folder.
			rel := paths[random.IntN(len(paths))]
			switch random.IntN(9) {
			case 0, 1:
				_ = j.Remove(rel)
			case 2, 3:
				_ = j.WriteFile(rel, []byte("other"), 0o644)
			case 4, 5:
				_ = j.Mkdir(rel)
			case 6:
				_ = j.Symlink([]string{"nowhere", "a", "empty"}[random.IntN(3)], rel)
			case 7:
				_ = j.RemoveEmpty(rel)
			default:
				check(t, j.Guard(t.Context(), func(string) bool { return false }))
			}
		}
		j.Close()
		checkRecovery(t, s, before)
	}
}

func TestOnlyTouchedPathsAreListed(t *testing.T) {
	s := newSite(t, sample)
	j, err := s.Begin()
	check(t, err)
	taken, err := j.Reserve([]string{"a", "a/f", "a/new", "a/new/below"})
	check(t, err)
	if len(taken) != 2 || !taken["a"].IsDir() || len(j.list.paths) != 1 {
		t.Errorf("taken are %v, and listed %v", taken, j.list.paths)
	}
	check(t, j.Commit())
}

func TestFilesBesideAreUndoneUnlessEditedSince(t *testing.T) {
	s := newSite(t, "echo old >../manifest; echo old >../edited")
	j, err := s.Begin()
	check(t, err)
	for _, name := range []string{"manifest", "edited", "lock"} {
		check(t, j.SaveBeside(name, []byte("new\n")))
	}
	shell(t, s, "echo mine >../edited; touch kept")
	check(t, j.Undo())
	if got := shell(t, s, "cat ../manifest ../edited; test ! -e ../lock"); got != "old\nmine\n" {
		t.Errorf("got %q", got)
	}
}

func TestACopiedJournalWritesNothingBeside(t *testing.T) {
	s := newSite(t, "echo theirs >../file; touch kept")
	j, err := s.Begin()
	check(t, err)
	check(t, j.SaveBeside("file", []byte("mine\n")))
	j.Close()
	shell(t, s, "cp -R own copy; rm -r own; mv copy own")
	_, err = s.Recover()
	check(t, err)
	if got := shell(t, s, "cat ../file"); got != "mine\n" {
		t.Errorf("got %q", got)
	}
}

func TestAJournalCannotReachOutside(t *testing.T) {
	s := newSite(t, "mkdir -p ../outside/journal/old; echo safe >../outside/journal/old/f; ln -s ../outside own")
	check(t, os.WriteFile(filepath.Join(s.Dir, s.listPath()), appendPath(listHeader(), "f", state{kind: saved}), 0o644))
	if _, err := s.Recover(); err == nil {
		t.Error("a journal behind a link was used")
	}
	shell(t, s, "test -f ../outside/journal/old/f")
}

func TestFormat1IsUndoneAndOthersAreRefused(t *testing.T) {
	frozen, err := os.ReadFile("testdata/format-1/list")
	check(t, err)
	for list, want := range map[string]string{
		string(frozen):                     "",
		string(frozen[:len(frozen)-4]):     "damaged",
		"opamx journal 1\x000 ../f\x00end": "damaged",
		"opamx journal 3\x00end":           "upgrade opamx",
	} {
		s := newSite(t, "mkdir -p lib own/journal/old/lib; touch lib/kept lib/new 'own/journal/old/lib/with space'")
		check(t, os.WriteFile(filepath.Join(s.Dir, s.listPath()), []byte(list), 0o644))
		_, err := s.Recover()
		files := shell(t, s, "ls lib")
		if want == "" && (err != nil || files != "kept\nwith space\n") || want != "" && (err == nil || !strings.Contains(err.Error(), want) || files != "kept\nnew\n") {
			t.Errorf("%q: got %v and %q", list, err, files)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(appendPath(appendPath(listHeader(), "a", state{folder, 0o755}), "a/b c", state{kind: saved}))
	f.Fuzz(func(t *testing.T, data []byte) {
		list, _ := decode(data)
		for rel := range list.paths {
			if !filepath.IsLocal(rel) {
				t.Errorf("%q was accepted", rel)
			}
		}
	})
}
