package record

import (
	"reflect"
	"strings"
	"testing"
)

func sample() Format { return Format{Kind: "opamx-sample", Version: 2} }

func TestRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"":                                 "not an opamx-sample record",
		"opamx-other 1\n":                  "not an opamx-sample record",
		"opamx-sample 3\nanything":         "upgrade opamx",
		"opamx-sample 1\n\"a\"\n\"b\" c\n": "line 3 is damaged",
		"opamx-sample 1\n\"cut short\"":    "line 2 is damaged",
		"opamx-sample 1\n\n":               "line 2 is damaged",
	} {
		if _, err := sample().Decode([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
	if _, err := sample().ReadFile("/dev/zero"); err == nil || !strings.Contains(err.Error(), "not a plain file") {
		t.Errorf("a device: got %v", err)
	}
}

func FuzzRoundTrip(f *testing.F) {
	f.Add("a \"b\"\n", "\xff\x00")
	f.Add("opamx-sample 1\n\"a\" `b` 'c'\n", "")
	f.Fuzz(func(t *testing.T, a, b string) {
		_, _ = sample().Decode([]byte(a))
		want := [][]string{{a, b}, {b}}
		if got, err := sample().Decode(sample().Encode(want)); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %q, %v; want %q", got, err, want)
		}
	})
}
