package textfile

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestEachEncodingReadsTheSameAndIsSavedBack(t *testing.T) {
	for name, data := range map[string]string{
		"plain":              "a=é\n",
		"marked, CRLF":       "\xef\xbb\xbfa=é\r\n",
		"CR":                 "a=é\r",
		"Latin-1":            "a=\xe9\n",
		"UTF-16LE":           "\xff\xfea\x00=\x00\xe9\x00\n\x00",
		"UTF-16BE, unmarked": "\x00a\x00=\x00\xe9\x00\n",
		"UTF-32LE":           "\xff\xfe\x00\x00a\x00\x00\x00=\x00\x00\x00\xe9\x00\x00\x00\n\x00\x00\x00",
	} {
		if got := string(Decode([]byte(data))); got != "a=é\n" {
			t.Errorf("%s reads as %q", name, got)
		}
		if text, encoding := Split([]byte(data)); !bytes.Equal(encoding.Encode(text), []byte(data)) {
			t.Errorf("%s is saved as %q", name, encoding.Encode(text))
		}
	}
}

func TestReadRefusesALargeFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "large")
	if err := os.WriteFile(path, make([]byte, 1<<20+1), 0o644); err != nil {
		t.Fatal(err)
	}
	if _, err := Read(path, 1<<20); err == nil || !strings.Contains(err.Error(), "limit of 1 MiB") {
		t.Errorf("got %v", err)
	}
}
