package units

import (
	"testing"
	"time"
)

func TestSizes(t *testing.T) {
	for text, want := range map[string]string{"0": "0 B", "12b": "12 B", "1k": "1.0 KiB", "500M": "500.0 MiB", "1.5 GiB": "1.5 GiB", "10GB": "10.0 GiB", "2048T": "2048.0 TiB"} {
		if got, err := ParseSize(text); err != nil || got.String() != want {
			t.Errorf("ParseSize(%q) = %v, %v; want %s", text, got, err, want)
		}
	}
	for _, text := range []string{"", "G", "-1G", "1X", "1GG", "1e9", "1..2", "NaN", "99999999999T"} {
		if got, err := ParseSize(text); err == nil {
			t.Errorf("ParseSize(%q) = %v", text, got)
		}
	}
}

func TestAges(t *testing.T) {
	for text, want := range map[string]time.Duration{"0s": 0, "90m": 90 * time.Minute, "1.5d": 36 * time.Hour, "2w": 336 * time.Hour} {
		if got, err := ParseAge(text); err != nil || got != want {
			t.Errorf("ParseAge(%q) = %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "30", "d", "-1d", "1y", "99999999w"} {
		if got, err := ParseAge(text); err == nil {
			t.Errorf("ParseAge(%q) = %v", text, got)
		}
	}
}

func FuzzUnits(f *testing.F) {
	f.Add("1.5GiB")
	f.Add("30d")
	f.Fuzz(func(t *testing.T, text string) {
		size, _ := ParseSize(text)
		if age, _ := ParseAge(text); size < 0 || age < 0 {
			t.Errorf("%q reads as %v or %v", text, size, age)
		}
	})
}
