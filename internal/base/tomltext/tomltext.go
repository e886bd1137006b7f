// Package tomltext writes TOML keys and values for files that opamx lays out
// itself, and decodes TOML within opamx's limits.
package tomltext

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/BurntSushi/toml"

	"github.com/opamx/opamx/internal/base/limits"
)

// Key returns name as one key, quoted if it needs to be.
func Key(name string) string {
	special := func(r rune) bool {
		return r >= utf8.RuneSelf || !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '_' && r != '-'
	}
	if name != "" && !strings.ContainsFunc(name, special) {
		return name
	}
	return String(name)
}

// String returns text as a string on one line, in single quotes if that avoids escapes.
func String(text string) string {
	switch {
	case !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl):
	case !strings.ContainsAny(text, `"\`):
		return `"` + text + `"`
	case !strings.Contains(text, "'"):
		return "'" + text + "'"
	}
	var b strings.Builder
	b.WriteByte('"')
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			b.WriteString(`\` + string(r))
		case r == '\n':
			b.WriteString(`\n`)
		case unicode.IsControl(r):
			fmt.Fprintf(&b, `\u%04X`, r)
		default:
			b.WriteRune(r)
		}
	}
	return b.String() + `"`
}

// Strings returns an array of strings on one line.
func Strings(texts []string) string {
	quoted := make([]string, len(texts))
	for i, text := range texts {
		quoted[i] = String(text)
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}

// Error is a mistake in a TOML file. Line is zero when unknown.
type Error struct {
	Path    string
	Line    int
	Message string
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.Path + ": " + e.Message
	}
	return fmt.Sprintf("%s:%d: %s", e.Path, e.Line, e.Message)
}

// Decode reads UTF-8 text into v. Its errors are of type *Error.
func Decode(path, text string, v any) (toml.MetaData, error) {
	if at, message := exceededLimit(text); message != "" {
		return toml.MetaData{}, &Error{path, 1 + strings.Count(text[:at], "\n"), message}
	}
	meta, err := toml.Decode(text, v)
	if parse, ok := errors.AsType[toml.ParseError](err); ok {
		return meta, &Error{path, parse.Position.Line, parse.Message}
	} else if err != nil {
		return meta, wrongType(path, err)
	}
	return meta, nil
}

// wrongType rewords the decoder's complaint about a value's type, which it gives only as text.
func wrongType(path string, err error) *Error {
	e := &Error{Path: path, Message: strings.TrimPrefix(err.Error(), "toml: ")}
	var key string
	_, wanted, found := strings.Cut(e.Message, "destination has type ")
	if _, err := fmt.Sscanf(e.Message, "line %d (last key %q)", &e.Line, &key); err == nil && found {
		e.Message = fmt.Sprintf("`%s` takes a value of type %s", key, strings.Replace(wanted, "slice", "array", 1))
	}
	return e
}

// exceededLimit finds where text has too many values, or too many brackets or parts of a dotted
// key inside one another: the decoder's time and memory grow with the square of those.
func exceededLimit(text string) (at int, message string) {
	depth, dots, values := 0, 0, 0
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '#':
			comment, _, _ := strings.Cut(text[i:], "\n")
			i += len(comment) - 1
		case '"', '\'':
			i += StringLength(text[i:]) - 1
		case '[', '{':
			depth++
			values++
		case ']', '}':
			depth = max(depth-1, 0)
		case '.':
			dots++
			values++
		case '=':
			values++
		case ',':
			dots = 0
			values++
		case '\n':
			dots = 0
		}
		if depth+dots > limits.Nesting {
			return i, fmt.Sprintf("nested deeper than the limit of %d levels", limits.Nesting)
		} else if values > limits.Values {
			return i, fmt.Sprintf("more values than the limit of %d", limits.Values)
		}
	}
	return 0, ""
}

// StringLength measures the string that text starts with, quotes included.
func StringLength(text string) int {
	quote := text[:1]
	if triple := strings.Repeat(quote, 3); strings.HasPrefix(text, triple) {
		quote = triple
	}
	for i := len(quote); i < len(text); i++ {
		switch {
		case text[i] == '\\' && quote[0] == '"':
			i++
		case text[i] == quote[0] && strings.HasPrefix(text[i:], quote):
			end := i + len(quote)
			for len(quote) == 3 && end < min(len(text), i+5) && text[end] == quote[0] {
				end++ // the content may end in one or two quotes
			}
			return end
		}
	}
	return len(text)
}
