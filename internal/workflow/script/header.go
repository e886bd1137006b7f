package script

import (
	"bytes"
	"slices"
)

const (
	keyword = "opamx"
	blanks  = " \t\r\n"
)

// findHeader returns the offsets of the TOML in a file's first comment, if that starts with the
// keyword. end is negative if the comment is not closed.
func findHeader(source []byte) (start, end int, found bool) {
	_, rest, found := bytes.Cut(source[shebangLength(source):], []byte("(*"))
	if !found {
		return 0, 0, false
	}
	rest, found = bytes.CutPrefix(bytes.TrimLeft(rest, blanks), []byte(keyword))
	// The keyword ends its line or the comment, so that prose which starts with it is no header.
	next := bytes.TrimLeft(rest, " \t\r")
	if !found || len(next) > 0 && next[0] != '\n' && next[0] != '[' && !bytes.HasPrefix(next, []byte("*)")) && !startsWithKey(next) {
		return 0, 0, false
	}
	start = len(source) - len(rest)
	if n := commentLength(rest); n >= 0 {
		return start, start + n, true
	}
	return start, -1, true
}

// startsWithKey reports whether text starts with a word and an equals sign.
func startsWithKey(text []byte) bool {
	line, _, _ := bytes.Cut(text, []byte("\n"))
	key, _, assigns := bytes.Cut(line, []byte("="))
	return assigns && len(bytes.Fields(key)) == 1
}

// commentLength returns the offset of the "*)" that closes the comment which text lies in, or -1.
// As in OCaml, comments nest, and a string can hold either bracket.
func commentLength(text []byte) int {
	depth, inString := 0, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\n':
			inString = false
		case c == '"':
			inString = !inString
		case inString:
			if c == '\\' {
				i++
			}
		case bytes.HasPrefix(text[i:], []byte("(*")):
			depth++
			i++
		case bytes.HasPrefix(text[i:], []byte("*)")):
			if depth == 0 {
				return i
			}
			depth--
			i++
		}
	}
	return -1
}

// shebangLength returns the length of a first line that starts with "#!", its end included.
func shebangLength(source []byte) int {
	if !bytes.HasPrefix(source, []byte("#!")) {
		return 0
	}
	line, _, _ := bytes.Cut(source, []byte("\n"))
	return min(len(line)+1, len(source))
}

// startsOpamx reports whether a "#!" line hands the file itself to opamx, and not to a command that opamx runs.
func startsOpamx(source []byte) bool {
	words := bytes.Fields(source[:shebangLength(source)])
	words = slices.DeleteFunc(words, func(word []byte) bool { return word[0] == '-' || string(word) == "run" })
	if len(words) == 0 {
		return false
	}
	last := words[len(words)-1]
	return string(last) == keyword || bytes.HasSuffix(last, []byte("/"+keyword))
}

// withHeader returns source with an empty header, after its "#!" line if it has one.
func withHeader(source []byte) []byte {
	header := []byte("(* " + keyword + "\n[dependencies]\n*)\n")
	at := shebangLength(source)
	if at > 0 && source[at-1] != '\n' {
		header = slices.Concat([]byte("\n"), header)
	}
	if bytes.Contains(source, []byte("\r\n")) {
		header = bytes.ReplaceAll(header, []byte("\n"), []byte("\r\n"))
	}
	return slices.Concat(source[:at], header, source[at:])
}
