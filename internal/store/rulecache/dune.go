package rulecache

import (
	"encoding/hex"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
)

// outlivesInputs reports whether a file in dune's cache holds good for a build with other inputs.
// The cache has contents under files/, each named by its digest, and under meta/ a record of each
// rule's targets. Newer versions of dune keep both inside db/. What has an unknown form does not hold.
func outlivesInputs(rel, fullPath string) bool {
	store, _, _ := strings.Cut(strings.TrimPrefix(rel, "db/"), "/")
	if store != "meta" {
		return store == "files"
	}
	record, err := os.ReadFile(fullPath)
	if err != nil {
		return false
	}
	names := targets(string(record))
	return len(names) > 0 && !slices.ContainsFunc(names, func(name string) bool { return !isCompilerOutput(name) })
}

// isCompilerOutput reports whether a target is one of those that dune's built-in rules make with
// the compilers, the linker or ocamldep. dune knows all that these read, but for the context.
func isCompilerOutput(name string) bool {
	switch path.Ext(name) {
	case ".cmi", ".cmo", ".cmx", ".cmt", ".cmti", ".cms", ".cmsi", ".cma", ".cmxa", ".cmxs",
		".o", ".a", ".so", ".exe", ".bc", ".d", ".all-deps":
		return true
	}
	// Since dune 3.24, what ocamldep prints goes to a file that is named by a digest.
	const digestBytes = 16
	digest, err := hex.DecodeString(name)
	return err == nil && len(digest) == digestBytes
}

// targets returns the names in a rule's record, or nil if it has another form than this canonical
// S-expression:
//
//	((metadata ...) (files (NAME DIGEST) ...))
func targets(record string) (names []string) {
	_, rest, ok := strings.Cut(record, ")(5:files")
	for ok && rest != "))" {
		var name string
		name, rest, ok = cutTarget(rest)
		names = append(names, name)
	}
	if !ok {
		return nil
	}
	return names
}

// cutTarget reads (NAME DIGEST) from the start of text.
func cutTarget(text string) (name, rest string, ok bool) {
	if rest, ok = strings.CutPrefix(text, "("); !ok {
		return "", "", false
	}
	if name, rest, ok = cutAtom(rest); !ok {
		return "", "", false
	}
	if _, rest, ok = cutAtom(rest); !ok {
		return "", "", false
	}
	rest, ok = strings.CutPrefix(rest, ")")
	return name, rest, ok
}

// cutAtom reads LENGTH:BYTES from the start of text.
func cutAtom(text string) (atom, rest string, ok bool) {
	digits, rest, _ := strings.Cut(text, ":")
	length, err := strconv.Atoi(digits)
	if err != nil || length < 0 || length > len(rest) {
		return "", "", false
	}
	return rest[:length], rest[length:], true
}
