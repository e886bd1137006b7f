package rulecache

import (
	"encoding/hex"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
)

// reach tells how much a rule may read without declaring it.
type reach int

const (
	// declaredOnly is for the OCaml compilers and ocamldep, of whose inputs dune knows all but the context.
	declaredOnly reach = iota
	// headers is for the C compiler. dune declares only the headers that lie beside the source or at
	// the top of a library.
	headers
	// anything is for generators, preprocessors and the linker, and for what has an unknown form.
	anything
)

// reachOf returns the reach of the rule that a file in dune's cache belongs to. The cache has
// contents under files/, each named by its digest, and under meta/ a record of each rule's targets.
// Newer versions of dune keep both inside db/.
func reachOf(rel, fullPath string) reach {
	switch store, _, _ := strings.Cut(strings.TrimPrefix(rel, "db/"), "/"); store {
	case "files":
		return declaredOnly
	case "meta":
		record, _ := os.ReadFile(fullPath) // an unreadable one has no targets
		return reachOfTargets(targets(string(record)))
	}
	return anything
}

func reachOfTargets(names []string) reach {
	isObject := func(name string) bool { return path.Ext(name) == ".o" }
	others := slices.DeleteFunc(slices.Clone(names), isObject)
	switch {
	case len(names) == 1 && isObject(names[0]):
		return headers
	case len(others) == 0 || slices.ContainsFunc(others, func(name string) bool { return !isOfOneModule(name) }):
		return anything
	}
	return declaredOnly
}

// isOfOneModule reports whether a target is one that dune's built-in rules make from a single module.
func isOfOneModule(name string) bool {
	switch path.Ext(name) {
	case ".cmi", ".cmo", ".cmx", ".cmt", ".cmti", ".cms", ".cmsi", ".d", ".all-deps":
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
