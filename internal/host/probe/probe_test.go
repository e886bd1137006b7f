package probe

import (
	"slices"
	"testing"
)

func TestModulesAreFoundInCommandsAndScripts(t *testing.T) {
	got := modules([][]string{
		{"pkg-config", "--help"},
		{"pkgconf", "--atleast-version=3", "gtk+-3.0"},
		{"sh", "-c", "pkg-config --exists 'gmp >= 6' || cc -c test.c"},
		{"sh", "-c", "cc $(pkg-config --cflags zlib) main.c"},
	})
	if want := []string{"gmp", "gtk+-3.0", "zlib"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
