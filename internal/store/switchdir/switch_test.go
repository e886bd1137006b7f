package switchdir

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/fsutil"
)

// frozen returns the stored sample of format 1, and a folder whose switch it describes.
func frozen(tb testing.TB) (header, record []byte, dir string) {
	tb.Helper()
	dir = tb.TempDir()
	header, headerErr := os.ReadFile("testdata/format-1/switch.json")
	record, recordErr := os.ReadFile("testdata/format-1/lib")
	if err := errors.Join(headerErr, recordErr,
		fsutil.WriteFile(filepath.Join(dir, Name, headerFile), header, 0o644),
		fsutil.WriteFile(filepath.Join(dir, Name, packagesDir, "lib"), record, 0o644),
	); err != nil {
		tb.Fatal(err)
	}
	return header, record, dir
}

func TestFormat1IsReadAndWrittenBack(t *testing.T) {
	header, record, dir := frozen(t)
	s, err := Open(dir)
	if err != nil || len(s.Packages) != 1 {
		t.Fatalf("got %+v, %v", s, err)
	}
	p := s.Package("lib")
	files, err := p.Files()
	want := []File{
		{Path: "lib", Mode: fs.ModeDir | 0o755},
		{Path: "lib/caf\xe9\n", Mode: 0o644, Size: 9, Checksum: 0xe3069283},
		{Path: "lib/link", Mode: fs.ModeSymlink | 0o777, Link: "caf\xe9\n"},
	}
	if err != nil || !reflect.DeepEqual(files, want) {
		t.Errorf("the files are %v, %v", files, err)
	}
	if got := string(s.Header().Data) + string(p.record().Data); got != string(header)+string(record) {
		t.Errorf("written back as\n%s", got)
	}

	env := s.Scope([]string{"OPAMVAR_lib_build_id=0"}).Env(nil)
	text := "%{lib}% %{lib:lib}% %{lib:answer}% %{lib:pinned}% %{lib:depends}% %{words}% %{flag}% %{lib:build-id}% %{x:enable}% [%{x:lib}%%{name}%]"
	if got := env.Expand(text); got != "/project/_opam/lib /project/_opam/lib/lib 42 true base.1 a b true false disable []" {
		t.Errorf("the variables are %s", got)
	}
}

func TestANewerFormatIsRefusedAndAnAbsentOneIsKnown(t *testing.T) {
	dir := t.TempDir()
	if _, err := Open(dir); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
	if err := fsutil.WriteFile(filepath.Join(dir, Name, headerFile), []byte(`{"version": 2, "prefix": []}`), 0o644); err != nil {
		t.Fatal(err)
	}
	if _, err := Open(dir); !strings.Contains(fault.HintOf(err), "upgrade opamx") {
		t.Errorf("got %v", err)
	}
}

func FuzzParseFiles(f *testing.F) {
	_, record, _ := frozen(f)
	_, lines, _ := strings.Cut(string(record), "\n")
	f.Add(lines)
	f.Add("644\t0\t0\t\"../outside\"\t\"\"\n")
	f.Add("644\t0\t0\t\"./.opamx/journal\"\t\"\"\n")
	f.Fuzz(func(t *testing.T, text string) {
		files, _ := parseFiles(text)
		for _, file := range files {
			if !filepath.IsLocal(file.Path) || Reserved(filepath.Clean(file.Path)) {
				t.Errorf("%q was accepted", file.Path)
			}
		}
	})
}
