package stamp

import (
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/opamx/opamx/internal/base/fsutil"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, root, name, text string) {
	t.Helper()
	must(t, fsutil.WriteFile(filepath.Join(root, name), []byte(text), 0o644))
}

func read(t *testing.T, root string) *Stamp {
	t.Helper()
	s, err := Read(root)
	must(t, err)
	return s
}

func choice() Choice {
	return Choice{Groups: []string{"dev", "test"}, Environment: "old", Frozen: true, Flags: "--frozen"}
}

// direct writes straight into a project.
type direct string

func (root direct) WriteFile(path string, data []byte) error {
	return os.WriteFile(filepath.Join(string(root), path), data, 0o644)
}

func synced(t *testing.T) string {
	root := filepath.Join(t.TempDir(), "project")
	write(t, root, "opamx.toml", "one")
	write(t, root, "vendor/lib/a.ml", "one")
	in, err := Take(root, []string{"opamx.toml", "absent.opam", "."}, []string{"vendor"})
	must(t, err)
	write(t, root, EnvFile, "env")
	must(t, Write(direct(root), root, Sync{Inputs: in, Choice: choice(), Packages: 3, Complete: true}))
	return root
}

func TestWhatMakesAStampStale(t *testing.T) {
	for _, c := range []struct {
		file           string
		fresh, genuine bool
	}{
		{"_build/log", true, true},
		{".opamx.toml.swp", true, true},
		{"vendor/_build/log", true, true},
		{"opamx.toml", false, true},
		{"absent.opam", false, true},
		{"new.opam", false, true},
		{"vendor/lib/b.ml", false, true},
		{journalFile, false, true},
		{stateFile, false, true},
		{ShFile, false, true},
		{EnvFile, false, false},
	} {
		root := synced(t)
		write(t, root, c.file, "two")
		if s := read(t, root); s.Fresh() != c.fresh || s.Genuine() != c.genuine {
			t.Errorf("after writing %s: fresh %v, genuine %v", c.file, s.Fresh(), s.Genuine())
		}
	}
}

func TestACopyAtTheSamePathIsNotGenuine(t *testing.T) {
	root := synced(t)
	must(t, os.Rename(root, root+".moved"))
	must(t, os.CopyFS(root, os.DirFS(root+".moved")))
	if read(t, root).Genuine() || read(t, root+".moved").Genuine() {
		t.Error("a copied or moved stamp is believed")
	}
}

func TestAnIncompleteSyncKeepsTheChoice(t *testing.T) {
	root := synced(t)
	must(t, Write(direct(root), root, Sync{Choice: choice()}))
	if s := read(t, root); s.Fresh() || !s.Genuine() || !reflect.DeepEqual(s.Choice, choice()) {
		t.Errorf("got %+v", s)
	}
}

func TestAFileThatChangedAfterItMayHaveBeenReadIsStale(t *testing.T) {
	root := synced(t)
	for since, fresh := range map[time.Time]bool{time.Now().Add(-time.Hour): false, time.Now(): true} {
		in, err := TakeSince(since, root, []string{"opamx.toml"}, nil)
		must(t, err)
		must(t, Write(direct(root), root, Sync{Inputs: in, Complete: true}))
		if read(t, root).Fresh() != fresh {
			t.Errorf("since %v, fresh is not %v", since, fresh)
		}
	}
}

func TestNothingIsChangedThroughALinkedFolder(t *testing.T) {
	root, elsewhere := t.TempDir(), t.TempDir()
	write(t, elsewhere, "stamp", "someone else's")
	must(t, os.Mkdir(filepath.Join(root, "_opam"), 0o755))
	must(t, os.Symlink(elsewhere, filepath.Join(root, "_opam", ".opamx")))
	if Write(direct(root), root, Sync{}) == nil {
		t.Error("the link was accepted")
	}
	if data, _ := os.ReadFile(filepath.Join(elsewhere, "stamp")); string(data) != "someone else's" {
		t.Errorf("the file behind the link holds %q", data)
	}
}

func TestFormat1(t *testing.T) {
	root := t.TempDir()
	data, err := os.ReadFile("testdata/format-1/stamp")
	must(t, err)
	write(t, root, File, string(data))
	s := read(t, root)
	if files, _ := s.Files(); !reflect.DeepEqual(s.Choice, choice()) || s.Packages != 3 || !reflect.DeepEqual(files, []string{"/src/app/opamx.toml"}) {
		t.Errorf("got %+v", s)
	}
}
