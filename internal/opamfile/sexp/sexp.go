// Package sexp reads the S-expressions of dune's files. Each node knows where it is in
// the text, for error messages and for edits that keep the layout.
package sexp

import (
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/opam"
)

// Kind tells which form a Node has.
type Kind uint8

// The forms of a node.
const (
	Atom Kind = iota
	Quoted
	List
)

// Node is an atom, a quoted string or a list.
type Node struct {
	Kind Kind
	// Text is the content of an atom or a string, with escapes resolved.
	Text  string
	Items []*Node
	Pos   opam.Pos
	// Start and End are byte offsets in the text, with the quotes or parentheses.
	Start, End int
}

// Head returns the atom that a list starts with, or "".
func (n *Node) Head() string {
	if n == nil || len(n.Items) == 0 || n.Items[0].Kind != Atom {
		return ""
	}
	return n.Items[0].Text
}

// Args returns a list's items after the first. A nil Node has none.
func (n *Node) Args() []*Node {
	if n == nil || len(n.Items) == 0 {
		return nil
	}
	return n.Items[1:]
}

// Field returns the first item of the form (name ...), or nil.
func (n *Node) Field(name string) *Node {
	if fields := n.Fields(name); len(fields) > 0 {
		return fields[0]
	}
	return nil
}

// Fields returns every item of the form (name ...). A nil Node has none.
func (n *Node) Fields(name string) []*Node {
	if n == nil {
		return nil
	}
	var fields []*Node
	for _, item := range n.Items {
		if item.Head() == name {
			fields = append(fields, item)
		}
	}
	return fields
}

// Word returns text as an atom if it can be one, else as a quoted string.
func Word(text string) string {
	if text != "" && atomLength(text) == len(text) && !strings.Contains(text, "%{") && text[0] != ':' {
		return text
	}
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "%{", `\%{`, "\n", `\n`).Replace(text) + `"`
}

// Parse reads UTF-8 text and returns a list of its top-level nodes. path only names the
// text in errors, which are of type *opam.Error.
func Parse(path, text string) (*Node, error) {
	p := &parser{path: path, text: text, line: 1}
	items, err := p.items(0)
	if err != nil {
		return nil, err
	}
	if p.at < len(text) {
		return nil, p.errorAt(p.pos(), "this `)` closes nothing")
	}
	return &Node{Kind: List, Items: items, Pos: opam.Pos{Line: 1, Column: 1}, End: len(text)}, nil
}

type parser struct {
	path, text          string
	at, line, lineStart int
	nodes               int
}

func (p *parser) pos() opam.Pos { return opam.Pos{Line: p.line, Column: p.at - p.lineStart + 1} }

func (p *parser) rest() string { return p.text[p.at:] }

func (p *parser) errorAt(pos opam.Pos, format string, args ...any) error {
	return &opam.Error{File: p.path, Pos: pos, Message: fmt.Sprintf(format, args...)}
}

// take consumes n bytes and counts the lines among them.
func (p *parser) take(n int) string {
	taken := p.text[p.at : p.at+n]
	if last := strings.LastIndexByte(taken, '\n'); last >= 0 {
		p.line += strings.Count(taken, "\n")
		p.lineStart = p.at + last + 1
	}
	p.at += n
	return taken
}

// takeAny consumes the characters that are in set.
func (p *parser) takeAny(set string) {
	p.take(len(p.rest()) - len(strings.TrimLeft(p.rest(), set)))
}

// takeUntil consumes up to the first character that is in set, or to the end.
func (p *parser) takeUntil(set string) string {
	n := strings.IndexAny(p.rest(), set)
	if n < 0 {
		n = len(p.rest())
	}
	return p.take(n)
}

func (p *parser) skipBlanksAndComments() {
	for {
		p.takeAny(" \t\f\r\n")
		if !strings.HasPrefix(p.rest(), ";") {
			return
		}
		p.takeUntil("\r\n")
	}
}

// items reads nodes up to a closing parenthesis or the end of the text.
func (p *parser) items(depth int) ([]*Node, error) {
	var items []*Node
	for {
		p.skipBlanksAndComments()
		if p.rest() == "" || p.rest()[0] == ')' {
			return items, nil
		}
		item, err := p.node(depth)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
}

func (p *parser) node(depth int) (*Node, error) {
	n := &Node{Pos: p.pos(), Start: p.at}
	p.nodes++
	var err error
	switch rest := p.rest(); {
	case p.nodes > limits.Values:
		err = p.errorAt(n.Pos, "more values than the limit of %d", limits.Values)
	case rest[0] == '(':
		n.Kind = List
		n.Items, err = p.list(depth + 1)
	case startsBlockLine(rest):
		n.Kind = Quoted
		n.Text, err = p.blockString()
	case rest[0] == '"':
		n.Kind = Quoted
		n.Text, err = p.quotedString()
	case atomLength(rest) > 0:
		n.Text = p.take(atomLength(rest))
	default:
		r, _ := utf8.DecodeRuneInString(rest)
		err = p.errorAt(n.Pos, "unexpected %q; outside straight double quotes, dune takes only ASCII text", r)
	}
	n.End = p.at
	return n, err
}

func (p *parser) list(depth int) ([]*Node, error) {
	open := p.pos()
	if depth > limits.Nesting {
		return nil, p.errorAt(open, "nested deeper than the limit of %d levels", limits.Nesting)
	}
	p.take(1)
	items, err := p.items(depth)
	if err != nil {
		return nil, err
	}
	if p.rest() == "" {
		return nil, p.errorAt(open, "this `(` is never closed with `)`")
	}
	p.take(1)
	return items, nil
}

func atomLength(text string) int {
	n := strings.IndexFunc(text, func(r rune) bool { return r <= ' ' || r >= 0x7f || strings.ContainsRune(`;()"`, r) })
	if n < 0 {
		return len(text)
	}
	return n
}

func (p *parser) quotedString() (string, error) {
	open := p.pos()
	p.take(1)
	var content strings.Builder
	for {
		content.WriteString(p.takeUntil(`"\`))
		switch {
		case p.rest() == "":
			return "", p.errorAt(open, "this string is never closed with \"")
		case p.rest()[0] == '"':
			p.take(1)
			return strings.ReplaceAll(content.String(), "\r\n", "\n"), nil
		case p.takeEscapedLineEnd():
			p.takeAny(" \t")
		default:
			if err := p.escape(&content); err != nil {
				return "", err
			}
		}
	}
}

// startsBlockLine reports whether text starts a line of a block string: `"\|` for a line
// with escapes, `"\>` for one without.
func startsBlockLine(text string) bool {
	return strings.HasPrefix(text, `"\|`) || strings.HasPrefix(text, `"\>`)
}

// blockString reads the consecutive lines of a block string, with the last one's line end.
func (p *parser) blockString() (string, error) {
	var content strings.Builder
	for {
		stops := "\n"
		if p.take(3) == `"\|` {
			stops = "\n\\"
		}
		if strings.HasPrefix(p.rest(), " ") {
			p.take(1)
		}
		if err := p.blockLine(&content, stops); err != nil {
			return "", err
		}
		if !startsBlockLine(strings.TrimLeft(p.rest(), " \t\f")) {
			return strings.ReplaceAll(content.String(), "\r\n", "\n"), nil
		}
		p.takeAny(" \t\f")
	}
}

func (p *parser) blockLine(content *strings.Builder, stops string) error {
	for {
		content.WriteString(p.takeUntil(stops))
		switch {
		case p.rest() == "" || p.takeEscapedLineEnd():
			return nil
		case p.rest()[0] == '\n':
			content.WriteString(p.take(1))
			return nil
		}
		if err := p.escape(content); err != nil {
			return err
		}
	}
}

func (p *parser) takeEscapedLineEnd() bool {
	for _, sequence := range []string{"\\\n", "\\\r\n"} {
		if strings.HasPrefix(p.rest(), sequence) {
			p.take(len(sequence))
			return true
		}
	}
	return false
}

// escape consumes one backslash sequence and writes the byte that it stands for.
func (p *parser) escape(content *strings.Builder) error {
	const letters, meanings = `\'"%ntbr`, "\\'\"%\n\t\b\r"
	sequence := p.rest()[1:]
	if sequence != "" {
		if i := strings.IndexByte(letters, sequence[0]); i >= 0 {
			p.take(2)
			return content.WriteByte(meanings[i])
		}
	}
	if len(sequence) >= 3 {
		digits, base := sequence[:3], 10
		if sequence[0] == 'x' {
			digits, base = sequence[1:3], 16
		}
		if code, err := strconv.ParseUint(digits, base, 8); err == nil {
			p.take(4)
			return content.WriteByte(byte(code))
		}
	}
	return p.errorAt(p.pos(), `unknown escape sequence; write \\ for a backslash`)
}
