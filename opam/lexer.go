package opam

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

type tokenKind uint8

const (
	tokenEnd tokenKind = iota
	tokenAtom
	tokenRelation
	tokenUpdate
	tokenPunct // one of [ ] ( ) { } : & | ! ?
)

type token struct {
	kind tokenKind
	atom Kind // for tokenAtom
	text string
	pos  Pos
}

// lexer splits text into tokens. After its first error it yields only tokenEnd.
type lexer struct {
	path      string
	src       string
	at        int
	line      int
	lineStart int
	err       *Error
}

func (l *lexer) pos() Pos { return Pos{l.line, l.at - l.lineStart + 1} }

func (l *lexer) fail(pos Pos, format string, args ...any) {
	if l.err == nil {
		l.err = &Error{File: l.path, Pos: pos, Message: fmt.Sprintf(format, args...)}
	}
	l.at = len(l.src)
}

// take consumes n bytes, counting the lines among them.
func (l *lexer) take(n int) string {
	text := l.src[l.at : l.at+n]
	if last := strings.LastIndexByte(text, '\n'); last >= 0 {
		l.line += strings.Count(text, "\n")
		l.lineStart = l.at + last + 1
	}
	l.at += n
	return text
}

func (l *lexer) next() token {
	l.skipBlanks()
	t := token{pos: l.pos()}
	rest := l.src[l.at:]
	if rest == "" {
		return t
	}
	n := 1
	switch c := rest[0]; {
	case c == '"':
		t.kind, t.atom, t.text = tokenAtom, KindString, l.quoted()
		return t
	case isWordByte(c):
		t.kind = tokenAtom
		t.atom, n = word(rest)
		if n == 0 {
			l.fail(t.pos, "unexpected %q", c)
			return token{}
		}
	case strings.HasPrefix(rest, "=+="), strings.HasPrefix(rest, "=:="):
		t.kind, n = tokenUpdate, 3
	case len(rest) > 1 && (c == '=' && isUpdateByte(rest[1]) || isUpdateByte(c) && rest[1] == '='):
		t.kind, n = tokenUpdate, 2
	case len(rest) > 1 && rest[1] == '=' && (c == '!' || c == '<' || c == '>'):
		t.kind, n = tokenRelation, 2
	case c == '=' || c == '<' || c == '>':
		t.kind = tokenRelation
	case strings.IndexByte("[](){}:&|!?", c) >= 0:
		t.kind = tokenPunct
	default:
		r, _ := utf8.DecodeRuneInString(rest)
		l.fail(t.pos, "unexpected %q%s", r, strayAdvice(r))
		return token{}
	}
	t.text = rest[:n]
	l.at += n
	return t
}

func strayAdvice(r rune) string {
	switch r {
	case '“', '”', '‘', '’', '\'':
		return `; strings take straight double quotes (")`
	case ',':
		return "; list items are separated by spaces"
	case '.':
		return `; versions are strings, as in "1.0"`
	case '\u00a0':
		return "; replace this no-break space with a plain one"
	}
	return ""
}

func (l *lexer) skipBlanks() {
	for l.at < len(l.src) {
		switch rest := l.src[l.at:]; rest[0] {
		case ' ', '\t', '\r':
			l.at++
		case '\n':
			l.at++
			l.line, l.lineStart = l.line+1, l.at
		case '#':
			comment, _, _ := strings.Cut(rest, "\n")
			l.at += len(comment)
		default:
			if !strings.HasPrefix(rest, "(*") {
				return
			}
			l.skipComment()
		}
	}
}

func (l *lexer) skipComment() {
	rest, depth := l.src[l.at:], 0
	for i := 0; i+1 < len(rest); i++ {
		switch rest[i : i+2] {
		case "(*":
			depth++
			i++
		case "*)":
			depth--
			i++
			if depth == 0 {
				l.take(i + 1)
				return
			}
		}
	}
	l.fail(l.pos(), "this comment is never closed with *)")
}

func (l *lexer) quoted() string {
	start, quote := l.pos(), `"`
	if strings.HasPrefix(l.src[l.at:], `"""`) {
		quote = `"""`
	}
	l.at += len(quote)
	var text []byte
	for {
		n := strings.IndexAny(l.src[l.at:], `"\`)
		if n < 0 {
			l.fail(start, "this string is never closed with %s", quote)
			return ""
		}
		run := l.take(n)
		switch {
		case strings.HasPrefix(l.src[l.at:], quote):
			l.at += len(quote)
			if text == nil {
				return run
			}
			return string(text) + run
		case l.src[l.at] == '"':
			text = append(append(text, run...), '"')
			l.at++
		default:
			text = l.escape(append(text, run...))
		}
	}
}

// escape consumes one backslash sequence and appends what it stands for.
func (l *lexer) escape(text []byte) []byte {
	const letters, meanings = "\\\"' nrtb", "\\\"' \n\r\t\b"
	rest := l.src[l.at+1:]
	if rest == "" {
		l.at++
		return text
	}
	if i := strings.IndexByte(letters, rest[0]); i >= 0 {
		l.at += 2
		return append(text, meanings[i])
	}
	if rest[0] == '\n' {
		l.take(1 + len(rest) - len(strings.TrimLeft(rest[1:], " \t")))
		return text
	}
	if len(rest) >= 3 {
		digits, base := rest[:3], 10
		if rest[0] == 'x' {
			digits, base = rest[1:3], 16
		}
		if code, err := strconv.ParseUint(digits, base, 8); err == nil {
			l.at += 4
			return append(text, byte(code))
		}
	}
	r, _ := utf8.DecodeRuneInString(rest)
	l.fail(l.pos(), `unknown escape \%c; write \\ for a backslash`, r)
	return text
}

// word measures the boolean, integer or identifier that s starts with.
func word(s string) (Kind, int) {
	n := scopeLength(s)
	if number := numberLength(s); number > n {
		return KindInt, number
	}
	for n > 0 && n < len(s) && s[n] == '+' && scopeLength(s[n+1:]) > 0 {
		n += 1 + scopeLength(s[n+1:])
	}
	if n > 0 && n < len(s) && s[n] == ':' && identLength(s[n+1:]) > 0 {
		n += 1 + identLength(s[n+1:])
	}
	if s[:n] == "true" || s[:n] == "false" {
		return KindBool, n
	}
	return KindIdent, n
}

func numberLength(s string) int {
	digits := strings.TrimPrefix(s, "-")
	rest := strings.TrimLeft(digits, "0123456789_")
	if len(rest) == len(digits) {
		return 0
	}
	return len(s) - len(rest)
}

// scopeLength measures an identifier or the "_" that stands for the package itself.
func scopeLength(s string) int {
	if n := identLength(s); n > 0 || !strings.HasPrefix(s, "_") {
		return n
	}
	return 1
}

// identLength measures a run of word bytes, provided that one is a letter.
func identLength(s string) int {
	n, lettered := 0, false
	for ; n < len(s) && isWordByte(s[n]); n++ {
		lettered = lettered || isLetter(s[n])
	}
	if !lettered {
		return 0
	}
	return n
}

func isLetter(c byte) bool     { return c|0x20 >= 'a' && c|0x20 <= 'z' }
func isDigit(c byte) bool      { return c >= '0' && c <= '9' }
func isWordByte(c byte) bool   { return isLetter(c) || isDigit(c) || c == '_' || c == '-' }
func isUpdateByte(c byte) bool { return c == '+' || c == ':' }
