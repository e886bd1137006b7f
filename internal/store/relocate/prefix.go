// Package relocate moves finished builds between prefixes. OCaml programs embed their
// prefix, so every prefix has the same length and only characters that no build would quote.
// A build then moves by replacing bytes with as many others.
package relocate

import (
	"path/filepath"
	"strings"

	"github.com/opamx/opamx/internal/base/dirname"
)

const (
	// length keeps "#!<prefix>/bin/ocamlrun" within the 127 bytes that older kernels read.
	length   = 110
	linkStem = ".p"
	// marker pads a workshop's path. It has letters only, so it survives any quoting, and a
	// result that still holds it after the prefix has been taken out cannot move.
	marker = "opamxworkshop"
)

// Prefix returns the prefix inside the switch in dir, which is absolute. A padded prefix
// ends in a name that the caller links to "."; if dir is too long to pad, the prefix is
// the switch's own folder.
func Prefix(dir string) (prefix string, padded bool) {
	plain := filepath.Join(dir, dirname.Switch)
	prefix, padded = Pad(filepath.Join(plain, linkStem))
	if !padded {
		return plain, false
	}
	return prefix, true
}

// Pad lengthens the last name of path to the length of a prefix. It fails if path is longer.
func Pad(path string) (prefix string, ok bool) {
	if len(path) > length {
		return "", false
	}
	return path + strings.Repeat("_", length-len(path)), true
}

// WorkshopDir returns a folder in parent whose _opam is a prefix with no link needed.
// It fails if parent is too long, or not plain.
func WorkshopDir(parent string) (dir string, ok bool) {
	room := length - len(parent) - len("//"+dirname.Switch)
	if room < len(marker) || !IsPlain(parent) {
		return "", false
	}
	return filepath.Join(parent, strings.Repeat(marker, length)[:room]), true
}

// IsLink reports whether name, in a switch's folder, is the padding of some prefix.
func IsLink(name string) bool { return strings.TrimRight(name, "_") == linkStem }

// Fits reports whether a build can move to prefix, or from it.
func Fits(prefix string) bool { return len(prefix) == length && IsPlain(prefix) }

// IsPlain reports whether builds leave path as it is. They quote a space or an accent, each
// in their own syntax.
func IsPlain(path string) bool {
	return !strings.ContainsFunc(path, func(c rune) bool {
		alphanumeric := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
		return !alphanumeric && !strings.ContainsRune("._-+/@,=~", c)
	})
}
