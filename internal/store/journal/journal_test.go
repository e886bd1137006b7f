package journal

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func newSite(t *testing.T, script string) Site {
	t.Helper()
	s := Site{Dir: filepath.Join(t.TempDir(), "site"), Home: "own/journal", Ignore: func(rel string) bool { return strings.HasPrefix(rel, "own/") }}
	check(t, os.Mkdir(s.Dir, 0o755))
	shell(t, s, script)
	return s
}

func check(t *testing.T, err error) {
	if t.Helper(); err != nil {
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

const describe = `find . | sort | while read -r f; do ls -ld "$f" | cut -c-10; echo "$f"; readlink "$f" || test -d "$f" || cat "$f"; done`

func TestRecoveryUndoesWhateverWasDone(t *testing.T) {
	s := newSite(t, "mkdir -p a/b empty; chmod 750 a; echo 1 >a/f; echo 2 >a/b/g; echo 3 >x; chmod 555 x; ln -s a link; echo 4 >y")
	before := shell(t, s, describe)
	j, err := s.Begin()
	check(t, err)
	check(t, errors.Join(j.Remove("a/b"), j.WriteFile("y", []byte("new")), j.WriteFile("y", []byte("newer")), j.Reinstate("a/b/g"), j.Protect(t.Context())))
	shell(t, s, `echo over >a/f; echo over >a/b/g; rm -f x link; mkdir -p x/sealed; touch x/sealed/f; chmod 500 x/sealed
		rmdir empty; ln -s .. empty; chmod 777 a`)
	if undone, err := s.Recover(); !undone || err != nil || s.Pending() {
		t.Fatalf("recovering gives %v, %v", undone, err)
	}
	if after := shell(t, s, describe); after != before {
		t.Errorf("got\n%s\nwant\n%s", after, before)
	}
}

func TestAJournalCannotReachOutside(t *testing.T) {
	s := newSite(t, "mkdir -p ../outside/journal/old; echo safe >../outside/journal/old/f; ln -s ../outside own")
	check(t, os.WriteFile(filepath.Join(s.Dir, s.listPath()), listing{"f": 0}.encode(), 0o644))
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
		"opamx journal 2\x00end":           "upgrade opamx",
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
	f.Add(listing{"a": os.ModeDir | 0o755, "a/b c": 0}.encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		list, _ := decode(data)
		for rel := range list {
			if !filepath.IsLocal(rel) {
				t.Errorf("%q was accepted", rel)
			}
		}
	})
}
