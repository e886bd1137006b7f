package repo

import (
	"bytes"
	"encoding/base64"
	"hash/crc32"
	"os"
	"strings"
	"testing"

	"github.com/opamx/opamx/internal/source/archive"
)

func sampleIndex(tb testing.TB) []byte { return frozenIndex(tb, "format-2") }

func frozenIndex(tb testing.TB, format string) []byte {
	tb.Helper()
	text, err := os.ReadFile("testdata/" + format + "/index.base64")
	if err != nil {
		tb.Fatal(err)
	}
	data, _ := base64.StdEncoding.DecodeString(string(text))
	return data
}

// If this fails, the format has changed, and so must the number in magic.
func TestIndexOfFormat2(t *testing.T) {
	x, err := parseIndex(sampleIndex(t))
	if err != nil {
		t.Fatal(err)
	}
	whole, err := x.definition("a", "1")
	if err != nil || whole.Synopsis != "A" || !sameToASolver(x.versions("a")[0], whole) || !strings.Contains(whole.String(), "with-test") {
		t.Errorf("got %s, %v", whole, err)
	}
	if _, err := parseIndex(bytes.Replace(sampleIndex(t), []byte("index 2"), []byte("index 3"), 1)); err == nil {
		t.Error("a newer format was read")
	}
	// It skipped the definitions with a malformed descriptive field.
	if _, err := parseIndex(frozenIndex(t, "format-1")); err == nil {
		t.Error("format 1 was read, not rebuilt")
	}
}

func TestNoIndexWithARightCRCMakesAReaderPanic(t *testing.T) {
	sample, refused := sampleIndex(t), 0
	core := int(word(sample[len(sample)-4:], 0))
	for at := core + 8; at < len(sample)-4; at++ {
		for _, change := range []byte{1, 0x80} {
			data := bytes.Clone(sample)
			data[at] += change
			appendWords(data[:core+4], crc32.ChecksumIEEE(data[core+8:len(data)-4]))
			x, err := parseIndex(data)
			if err != nil {
				continue
			}
			set := &Set{members: []*repository{{index: x, rebuild: func() (*index, error) { return nil, damaged{} }}}}
			for summary := range set.Summaries() {
				if _, err := set.Versions(summary.Name); err != nil {
					refused++
				}
				_, _, _ = set.Definition(summary.Name, "1")
			}
		}
	}
	if refused == 0 {
		t.Error("no change reached the decoder")
	}
}

func FuzzIndex(f *testing.F) {
	f.Add(sampleIndex(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		if x, err := parseIndex(data); err == nil {
			if p, err := x.definition("a", "1"); len(x.versions("a")) != 1 || err == nil && p.Synopsis != "A" {
				t.Errorf("damage went unnoticed: %s", p)
			}
		}
	})
}

// FuzzLayout indexes two files at any paths.
func FuzzLayout(f *testing.F) {
	f.Add("packages/a/a.1/opam", "packages/a/a.1/files/opam")
	f.Add("top/compilers/x.comp", "top/repo")
	f.Fuzz(func(t *testing.T, first, second string) {
		var c contents
		var out bytes.Buffer
		err := c.readTree(func(visit archive.Visitor) error {
			visit = archive.Guard(t.Context(), visit)
			if err := visit(archive.Entry{Path: first}); err != nil {
				return err
			}
			return visit(archive.Entry{Path: second, Link: first})
		})
		if err == nil && encodeIndex(t.Context(), &out, &c) == nil {
			if _, err := parseIndex(out.Bytes()); err != nil {
				t.Error(err)
			}
		}
	})
}
