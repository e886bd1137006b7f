// Package relocate moves finished builds between projects. OCaml programs embed their
// prefix, so every project's prefix is padded to one length, and a build moves by
// replacing bytes with as many others.
package relocate

import (
	"path/filepath"
	"strings"
)

const (
	// length keeps "#!<prefix>/bin/ocamlrun" within the 127 bytes that older kernels read.
	length     = 110
	switchName = "_opam"
	linkStem   = ".p"
)

// Prefix returns the prefix of the switch in dir, which is absolute. A padded prefix
// ends in a name that the caller links to "."; if dir is too long to pad, the prefix is
// the switch's own folder.
func Prefix(dir string) (prefix string, padded bool) {
	plain := filepath.Join(dir, switchName)
	stem := filepath.Join(plain, linkStem)
	if len(stem) > length {
		return plain, false
	}
	return stem + strings.Repeat("_", length-len(stem)), true
}

// IsLink reports whether name, in a switch's folder, is the padding of some prefix.
func IsLink(name string) bool { return strings.TrimRight(name, "_") == linkStem }

// Obstacle returns why a prefix cannot stand in for another, or "". Beside its length,
// its characters count: builds quote a space or an accent, each in their own syntax.
func Obstacle(prefix string) string {
	if len(prefix) != length || !IsLink(filepath.Base(prefix)) {
		return "the project's path is too long to pad"
	}
	for _, c := range []byte(prefix) {
		if !inName(c) && !strings.ContainsRune("/@,=~", rune(c)) {
			return "the project's path has characters that builds may quote"
		}
	}
	return ""
}

func inName(c byte) bool {
	return 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || strings.IndexByte("._-+", c) >= 0
}
