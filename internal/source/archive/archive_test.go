package archive

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dsnet/compress/bzip2"
	"github.com/ulikunitz/xz"
	"github.com/ulikunitz/xz/lzma"

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/internal/testutil/testenv"
)

// tarOf takes entries "dir/", "file", "program*", "link -> target" and "link => file". A
// file holds its own entry.
func tarOf(entries ...string) []byte {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for _, entry := range entries {
		h := &tar.Header{Name: entry, Mode: 0o644}
		switch {
		case strings.Contains(entry, " -> "):
			h.Name, h.Linkname, _ = strings.Cut(entry, " -> ")
			h.Typeflag = tar.TypeSymlink
		case strings.Contains(entry, " => "):
			h.Name, h.Linkname, _ = strings.Cut(entry, " => ")
			h.Typeflag = tar.TypeLink
		case entry == "pax_global_header":
			h = &tar.Header{Typeflag: tar.TypeXGlobalHeader, PAXRecords: map[string]string{"comment": "x"}}
		case strings.HasSuffix(entry, "/"):
			h.Mode = 0o555
		case strings.HasSuffix(entry, "*"):
			h.Name, h.Mode, h.Size = strings.TrimSuffix(entry, "*"), 0o4755, int64(len(entry))
		default:
			h.Size = int64(len(entry))
		}
		_ = w.WriteHeader(h)
		_, _ = w.Write([]byte(entry)[:h.Size])
	}
	_ = w.Close()
	return out.Bytes()
}

func compressed[W io.WriteCloser](data []byte, open func(io.Writer) (W, error)) []byte {
	var out bytes.Buffer
	w, _ := open(&out)
	_, _ = w.Write(data)
	_ = w.Close()
	return out.Bytes()
}

func gzipped(data []byte) []byte {
	return compressed(data, func(w io.Writer) (*gzip.Writer, error) { return gzip.NewWriter(w), nil })
}

func zipOf(modes map[string]fs.FileMode) []byte {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for name, mode := range modes {
		h := &zip.FileHeader{Name: name, Method: zip.Deflate}
		h.SetMode(mode)
		content, _ := w.CreateHeader(h)
		_, _ = io.WriteString(content, "a")
	}
	_ = w.Close()
	return out.Bytes()
}

// extract unpacks into <top>/tree, and lists the result as tarOf takes it.
func extract(t *testing.T, top string, data []byte) (string, error) {
	t.Helper()
	file, dir := filepath.Join(t.TempDir(), "archive"), filepath.Join(top, "tree")
	if err := os.WriteFile(file, data, 0o644); err != nil {
		t.Fatal(err)
	}
	if err := Extract(t.Context(), file, dir); err != nil {
		return "", err
	}
	var entries []string
	err := WalkFolder(t.Context(), dir, func(e Entry) error {
		switch {
		case e.Link != "":
			e.Path += " -> " + e.Link
		case e.Mode.IsDir():
			e.Path += "/"
		case e.Mode&0o100 != 0:
			e.Path += "*"
		}
		entries = append(entries, e.Path)
		return nil
	})
	return strings.Join(entries, ", "), err
}

func TestEveryFormatIsKnownByItsFirstBytes(t *testing.T) {
	plain := tarOf("p/a", "p/link -> a", "p/run*")
	for name, data := range map[string][]byte{
		"tar": plain, "gzip": gzipped(plain), "xz": compressed(plain, xz.NewWriter), "lzma": compressed(plain, lzma.NewWriter),
		"gzip, padded": append(gzipped(plain), make([]byte, 100)...),
		"bzip2":        compressed(plain, func(w io.Writer) (*bzip2.Writer, error) { return bzip2.NewWriter(w, nil) }),
		"zip":          zipOf(map[string]fs.FileMode{"p/a": 0, "p/link": fs.ModeSymlink | 0o777, "p/run": 0o755}),
	} {
		if got, err := extract(t, t.TempDir(), data); got != "a, link -> a, run*" {
			t.Errorf("%s gives %q, %v", name, got, err)
		}
	}
}

func TestLayouts(t *testing.T) {
	for want, entries := range map[string][]string{
		"a":                 {"pax_global_header", "./", "./p/", "./p/a"},
		"p/, p/a":           {"p/p/a"},
		"README, p/, p/a":   {"p/a", "README"},
		"p/, p/a, q/, q/a":  {"p/a", "q/a"},
		"p -> /":            {"p -> /"},
		"a*, b*":            {"p/a*", "p/b => p/a", "p/a => p/a"},
		"a*":                {"p/a", "p/a*"},
		"b":                 {"p/a/../b"},
		"d/, d/a, l -> d":   {"p/d/", "p/l -> d", "p/l/a"},
		"dangling -> /no/x": {"p/dangling -> /no/x"},
		"":                  {},
	} {
		if got, err := extract(t, t.TempDir(), gzipped(tarOf(entries...))); got != want || err != nil {
			t.Errorf("%q gives %q, %v; want %q", entries, got, err, want)
		}
	}
}

func TestFilesShareOneTimeAndLoseSpecialBits(t *testing.T) {
	top := t.TempDir()
	if _, err := extract(t, top, tarOf("configure*", "configure.ac")); err != nil {
		t.Fatal(err)
	}
	a, _ := os.Stat(top + "/tree/configure")
	b, _ := os.Stat(top + "/tree/configure.ac")
	if !a.ModTime().Equal(b.ModTime()) || a.Mode()&fs.ModeSetuid != 0 {
		t.Errorf("got %v %v and %v", a.Mode(), a.ModTime(), b.ModTime())
	}
}

func TestNoEntryLeavesItsTree(t *testing.T) {
	top := t.TempDir()
	for i, data := range [][]byte{
		tarOf("../victim"), tarOf(top + "/victim"), tarOf("a/../../victim"), zipOf(map[string]fs.FileMode{"../victim": 0o644}),
		tarOf("l -> ..", "l/victim"), tarOf("l -> "+top, "l/victim"), tarOf("l -> ..", "l/new/"), tarOf("l => ../victim"),
		tarOf("d/up -> ..", "d/up/up -> ..", "d/up/up/victim"), tarOf("l -> ..", "h => l/victim"),
		tarOf("l -> ../victim", "l"), // replaces the link
	} {
		testenv.Script(t, top, "rm -rf tree; echo safe > victim")
		if _, err := extract(t, top, data); (err == nil) != (i == 10) {
			t.Errorf("archive %d: %v", i, err)
		}
		if got := testenv.Script(t, top, "cat victim; ls"); got != "safe\ntree\nvictim" {
			t.Errorf("archive %d left %q", i, got)
		}
	}
}

func TestBadArchivesAreRefused(t *testing.T) {
	var huge bytes.Buffer
	_ = tar.NewWriter(&huge).WriteHeader(&tar.Header{Name: "big", Size: limits.UnpackedBytes + 1})
	sound := gzipped(tarOf("a", "b"))
	altered := bytes.Clone(sound)
	altered[len(altered)-6]++
	for _, c := range []struct {
		data []byte
		want string
	}{
		{[]byte("<html>"), "not an archive"}, {nil, "not an archive"}, {gzipped(bytes.Repeat([]byte("text"), 200)), "cannot be read"},
		{sound[:len(sound)/2], "unexpected EOF"}, {altered, "checksum"}, {gzipped(huge.Bytes()), "limit of 16 GiB"},
	} {
		if _, err := extract(t, t.TempDir(), c.data); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestGuardStopsAtTheLimitOnEntriesAndOnCancel(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	visit, count := Guard(ctx, func(Entry) error { return nil }), 0
	for visit(Entry{Path: "a"}) == nil {
		count++
	}
	cancel()
	if count != limits.ArchiveEntries || !errors.Is(visit(Entry{Path: "a"}), context.Canceled) {
		t.Errorf("stopped after %d entries", count)
	}
}

// Locks hold this digest for darcs and rsync sources, so it may never change.
func TestPackDependsOnContentAlone(t *testing.T) {
	dir, file := t.TempDir(), filepath.Join(t.TempDir(), "tar")
	testenv.Script(t, dir, "umask 077; mkdir d; echo a > d/"+strings.Repeat("a", 120)+"; echo b > b; chmod +x b; ln -s b l")
	if err := Pack(t.Context(), dir, file); err != nil {
		t.Fatal(err)
	}
	data, _ := os.ReadFile(file)
	if got := fmt.Sprintf("%x", sha256.Sum256(data)); got != "1d4df304bff8d3452a7b4c97183446b42e6cc32c427a202704b14581f89fc817" {
		t.Errorf("the digest is %s", got)
	}
}

func FuzzWalk(f *testing.F) {
	f.Add(tarOf("p/a", "p/l -> a", "../x"))
	f.Add(gzipped(tarOf("p/a")))
	f.Add(zipOf(map[string]fs.FileMode{"a": 0o644}))
	f.Fuzz(func(t *testing.T, data []byte) {
		top := t.TempDir()
		_, _ = extract(t, top, data)
		if entries, _ := os.ReadDir(top); len(entries) != 1 {
			t.Errorf("wrote %v", entries)
		}
	})
}
