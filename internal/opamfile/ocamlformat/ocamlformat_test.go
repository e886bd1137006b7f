package ocamlformat

import (
	"testing"

	"github.com/opamx/opamx/opam"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]opam.Version{
		"profile = default\nversion=0.26.2":       "0.26.2",
		"version = \"0.27.0\" # as in CI\n":       "0.27.0",
		"# version = 0.1\nocaml-version = 4.08\n": "",
		"version = 0.27.0\nversion-check = false": "",
		"version = ignore":                        "",
		"version = 1 or 2":                        "",
	} {
		if got := parse(text); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}
