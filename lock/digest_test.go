package lock

import (
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/opamx/opamx/internal/base/fault"
)

func frozenFormat2(t *testing.T) string {
	t.Helper()
	data, err := os.ReadFile("testdata/format-2/opamx.lock")
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestFormat2HoldsWhatFormat1Does(t *testing.T) {
	text := frozenFormat2(t)
	format1, old := frozen(t)
	old.Format = 0
	if diff := cmp.Diff(text, string(old.Bytes())); diff != "" {
		t.Error(diff)
	}
	l, err := Parse("lock", []byte("\xef\xbb\xbf"+strings.ReplaceAll(text, "\n", "\r\n")))
	if err != nil {
		t.Fatal(err)
	}
	l.Format = 1
	if diff := cmp.Diff(format1, string(l.Bytes())); diff != "" {
		t.Error(diff)
	}
}

func TestALockCutAtAnyByteIsRefused(t *testing.T) {
	text := strings.TrimSpace(frozenFormat2(t))
	for size := range len(text) {
		if _, err := Parse("lock", []byte(text[:size])); err == nil || fault.CodeOf(err) != fault.Stale {
			t.Fatalf("cut after %q: %v", text[max(size-30, 0):size], err)
		}
	}
}

func TestAnAlteredRecipeIsRefused(t *testing.T) {
	text := frozenFormat2(t)
	for _, edit := range [][2]string{
		{`version = "1.2"`, `version = "1.3"`},
		{`"ink" {`, `"pen" {`},
		{`path = "blob"`, `path = "other"`},
		{"executable = true\n", ""},
		{"\nchecksums = [\n", "\nchecksums = [\n\"md5=" + strings.Repeat("0", 32) + "\",\n"},
	} {
		_, err := Parse("lock", []byte(strings.Replace(text, edit[0], edit[1], 1)))
		if err == nil || fault.CodeOf(err) != fault.Stale || !strings.Contains(err.Error(), "no longer matches its digest") {
			t.Errorf("%s: %v", edit[0], err)
		}
	}
}

func TestWhatAMergeCanChangeIsAccepted(t *testing.T) {
	text := frozenFormat2(t)
	for _, edit := range [][2]string{
		{"direct = true\n", ""},
		{endTable, "[[package]]\nname = \"from-format-1\"\nversion = \"1\"\n" + endTable},
	} {
		if _, err := Parse("lock", []byte(strings.Replace(text, edit[0], edit[1], 1))); err != nil {
			t.Errorf("%s: %v", edit[0], err)
		}
	}
}

func TestASideOfAConflictDropsOnlyItsMixedRecipes(t *testing.T) {
	merged := strings.Replace(frozenFormat2(t), "version = \"1.2\"\n", "<<<<<<< ours\nversion = \"1.2\"\n=======\nversion = \"1.4\"\n>>>>>>> theirs\n", 1)
	_, err := Parse("lock", []byte(merged))
	merge, ok := errors.AsType[*MergeError](err)
	if !ok || len(merge.Sides) != 2 {
		t.Fatalf("got %v", err)
	}
	if got := ids(merge.Sides[0].Packages) + " | " + ids(merge.Sides[1].Packages); got != "app.dev ink.2.0 quill.1.2 | app.dev ink.2.0" {
		t.Errorf("got %s", got)
	}
}
