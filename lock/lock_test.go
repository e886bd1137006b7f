package lock

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/opam"
)

func frozen(tb testing.TB) (string, *Lock) {
	tb.Helper()
	const path = "testdata/format-1/opamx.lock"
	data, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	l, err := Read(path)
	if err != nil {
		tb.Fatal(err)
	}
	return string(data), l
}

func ids(packages []Package) string {
	var all []string
	for _, p := range packages {
		all = append(all, p.ID())
	}
	return strings.Join(all, " ")
}

func TestFormat1OpensWholeAndIsWrittenTheSame(t *testing.T) {
	text, l := frozen(t)
	if got := ids(l.All()); got != "app.dev ink.2.0 quill.1.2 fmt.3 quill.1.0 fmt.2" {
		t.Errorf("packages: %s", got)
	}
	slices.Reverse(l.Packages)
	if diff := cmp.Diff(text, string(l.Bytes())); diff != "" {
		t.Error(diff)
	}
}

func TestSavedAsOnWindows(t *testing.T) {
	text, _ := frozen(t)
	l, err := Parse("lock", []byte("\xef\xbb\xbf"+strings.TrimSpace(strings.ReplaceAll(text, "\n", "\r\n"))))
	if err != nil || string(l.Bytes()) != text {
		t.Errorf("the lock changed: %v", err)
	}
}

func TestSelect(t *testing.T) {
	_, l := frozen(t)
	for _, c := range []struct {
		platform string
		groups   []string
		want     string
	}{
		{"linux-x86_64", nil, "ink.2.0 quill.1.2"},
		{"macos-arm64", nil, ""},
		{"macos-arm64", []string{"dev"}, "quill.1.2"},
		{"macos-arm64", []string{"test"}, "app.dev quill.1.2"},
	} {
		if got := ids(Select(l.Packages, c.platform, c.groups)); got != c.want {
			t.Errorf("%s %v: %s, want %s", c.platform, c.groups, got, c.want)
		}
	}
}

func TestCheckNamesTheFormulaThatFails(t *testing.T) {
	_, l := frozen(t)
	linux := opam.Variables{"os": opam.String("linux")}.Env()
	if err := Check(l.Packages, linux); err != nil {
		t.Error(err)
	}
	if err := Check(On(l.Packages, "macos-arm64"), linux); fmt.Sprint(err) != `quill.1.2 requires "ink" {>= "2"}` {
		t.Errorf("got %v", err)
	}
}

func TestStaleNamesEachDifference(t *testing.T) {
	_, l := frozen(t)
	if drifts := l.Stale(l.Request, []string{"macos-arm64", "linux-x86_64"}); drifts != nil {
		t.Errorf("a current lock is stale: %v", drifts)
	}
	got := fmt.Sprint(l.Stale(Request{"dependencies.quill": `>= "2"`, "tools.fmt": "*"}, l.Platforms))
	if want := "[dependencies.quill changed from `>= \"1\"` to `>= \"2\"` tools.fmt was added]"; got != want {
		t.Errorf("got %s", got)
	}
}

func TestBadLocksAreExplained(t *testing.T) {
	text, _ := frozen(t)
	for _, c := range []struct{ old, new, want, hint string }{
		{"version = 1\n", "version = 3\nnew = syntax\n", "has format 3", "upgrade opamx"},
		{"version = 1\n", "", "lock:1: a lock starts with", "restore"},
		{"direct = true", "colour = true", "lock:36: unknown key `package.colour`", "restore"},
		{`name = "ink"`, `name = "../ink"`, "lock:26: in `../ink`", "restore"},
		{`path = "blob"`, `path = "../blob"`, "outside the source tree", "restore"},
		{`name = "old"`, `name = "a/b"`, "not a tool's or an environment's name", "restore"},
		{"member = true", "member = " + strings.Repeat("[", 1000), "lock:21: nested deeper", "restore"},
	} {
		_, err := Parse("lock", []byte(strings.Replace(text, c.old, c.new, 1)))
		if err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(fault.HintOf(err), c.hint) {
			t.Errorf("%.30s: %v", c.new, err)
		}
	}
}

func TestConflictMarkersGiveBothSides(t *testing.T) {
	text, _ := frozen(t)
	merged := strings.Replace(text, "version = \"1.2\"\n",
		"<<<<<<< ours\nversion = \"1.3\"\n||||||| base\nversion = \"1.2\"\n=======\nversion = \"1.4\"\n>>>>>>> theirs\n", 1)
	_, err := Parse("lock", []byte(merged))
	merge, ok := errors.AsType[*MergeError](err)
	if !ok || len(merge.Sides) != 2 || merge.Line != 34 {
		t.Fatalf("got %v", err)
	}
	if got := Diff(merge.Sides[0].Packages, merge.Sides[1].Packages); !slices.Equal(got, []Change{{Name: "quill", From: "1.3", To: "1.4"}}) {
		t.Errorf("got %v", got)
	}
}

func FuzzFilesKeepTheirBytes(f *testing.F) {
	for _, seed := range []string{"", "\nplain\n", "a\r\nb", "'''", "ends in '", "=======\n", "\x00\xff", `\u0041 "`, "\ufeff"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		p := &opam.Package{Name: "p", Version: "1", Synopsis: string(data), Files: []opam.Overlay{{Path: "f", Data: data}}}
		l, err := Parse("lock", (&Lock{Solution: Solution{Packages: []Package{{Package: p}}}}).Bytes())
		if err != nil {
			t.Fatal(err)
		}
		if got := l.Packages[0]; got.Synopsis != p.Synopsis || !bytes.Equal(got.Files[0].Data, data) {
			t.Errorf("%q became %q and %q", data, got.Synopsis, got.Files[0].Data)
		}
	})
}

func FuzzParse(f *testing.F) {
	text, _ := frozen(f)
	f.Add([]byte(text))
	f.Fuzz(func(t *testing.T, data []byte) {
		l, err := Parse("lock", data)
		if err != nil {
			return
		}
		again, err := Parse("lock", l.Bytes())
		if err != nil || !bytes.Equal(l.Bytes(), again.Bytes()) {
			t.Errorf("the lock does not read back: %v", err)
		}
	})
}
