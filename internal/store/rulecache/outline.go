package rulecache

import (
	"bytes"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/source/worktree"
)

// Outline returns a digest of a source folder that stays the same when only plain modules are edited.
//
// A plain module is an .ml or .mli file that no dune file, shell script or string in a module names,
// outright or by a wildcard. Such a file is read by dune's own rules, which declare it, so its content
// need not be among a build's [Build.Inputs].
func Outline(dir string) (string, error) {
	files, err := worktree.List(dir)
	if err != nil {
		return "", err
	}
	named := map[string]bool{}
	for _, f := range files {
		if f.Type.IsDir() || !isModule(f.Path) && !mayHoldCommands(f.Path) {
			continue
		}
		text, err := os.ReadFile(filepath.Join(dir, f.Path))
		if err != nil {
			return "", err
		}
		for _, name := range moduleNames(text, isModule(f.Path)) {
			named[name] = true
		}
	}
	wildcards := slices.DeleteFunc(slices.Collect(maps.Keys(named)), func(name string) bool { return !strings.Contains(name, "*") })
	return worktree.HashWithout(dir, files, func(f worktree.File) bool {
		base := path.Base(f.Path)
		matches := func(wildcard string) bool {
			matched, _ := path.Match(wildcard, base) // it has no character that could make it malformed
			return matched
		}
		return isModule(base) && !named[base] && !slices.ContainsFunc(wildcards, matches)
	})
}

func isModule(file string) bool { return path.Ext(file) == ".ml" || path.Ext(file) == ".mli" }

func mayHoldCommands(file string) bool {
	return path.Base(file) == "dune" || path.Ext(file) == ".inc" || path.Ext(file) == ".sh"
}

// moduleNames returns the words of text that end in .ml or .mli. With quotedOnly, a double quote must
// follow them. What a variable puts before a word is unknown, and counts as a wildcard.
func moduleNames(text []byte, quotedOnly bool) (names []string) {
	for start := 0; start < len(text); {
		length := bytes.IndexFunc(text[start:], isNotInName)
		if length < 0 {
			length = len(text) - start
		}
		before, word, after := text[:start], text[start:start+length], text[start+length:]
		start += length + 1
		if !isModule(string(word)) || quotedOnly && !bytes.HasPrefix(after, []byte(`"`)) {
			continue
		}
		switch {
		case bytes.HasSuffix(before, []byte("$")):
			names = append(names, "*"+path.Ext(string(word)))
		case bytes.HasSuffix(before, []byte("}")):
			names = append(names, "*"+string(word))
		default:
			names = append(names, string(word))
		}
	}
	return names
}

func isNotInName(c rune) bool {
	isAlphanumeric := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
	return !isAlphanumeric && !strings.ContainsRune("_-.*", c)
}
