package tomldoc

import (
	"strings"

	"github.com/opamx/opamx/internal/base/tomltext"
)

// scanner finds the layout of a text that the TOML decoder has accepted.
type scanner struct {
	path, text string
	at         int
	// line is the number of the line that holds the byte at counted.
	line, counted int
	children      map[childKey]*Node
	err           error
}

type childKey struct {
	table *Node
	key   string
}

func scan(path, text string) (*Node, error) {
	s := scanner{path: path, text: text, line: 1, children: map[childKey]*Node{}}
	root := &Node{Line: 1, header: &span{}}
	for table := root; s.skip(); {
		if s.peek() == '[' {
			table = s.header(root)
		} else {
			s.pair(table)
		}
	}
	return root, s.err
}

func (s *scanner) peek() byte {
	if s.at < len(s.text) {
		return s.text[s.at]
	}
	return 0
}

// skip passes blanks and comments, and reports whether there is more to read.
func (s *scanner) skip() bool {
	for s.err == nil && s.at < len(s.text) {
		switch s.peek() {
		case ' ', '\t', '\r', '\n':
			s.at++
		case '#':
			s.until("\n")
		default:
			return true
		}
	}
	return false
}

// until reads up to the first of the stop characters.
func (s *scanner) until(stop string) string {
	start := s.at
	for s.at < len(s.text) && strings.IndexByte(stop, s.text[s.at]) < 0 {
		s.at++
	}
	return s.text[start:s.at]
}

func (s *scanner) take(token string) bool {
	found := strings.HasPrefix(s.text[s.at:], token)
	if found {
		s.at += len(token)
	}
	return found
}

func (s *scanner) expect(token string) {
	if !s.take(token) {
		s.fail("expected " + token)
	}
}

func (s *scanner) currentLine() int {
	s.line += strings.Count(s.text[s.counted:s.at], "\n")
	s.counted = s.at
	return s.line
}

func (s *scanner) fail(message string) {
	if s.err == nil {
		s.err = &tomltext.Error{Path: s.path, Line: s.currentLine(), Message: message}
	}
}

func (s *scanner) add(parent *Node, key string) *Node {
	n := &Node{Key: key, Line: s.currentLine(), parent: parent}
	parent.Items = append(parent.Items, n)
	return n
}

// key reads a dotted key and returns its node below table, adding what is missing.
func (s *scanner) key(table *Node) (n *Node, isNew bool) {
	for {
		s.skip()
		var key string
		if c := s.peek(); c == '"' || c == '\'' {
			key = s.quoted()
		} else {
			key = s.until(" \t.=]")
		}
		n = s.children[childKey{table, key}]
		if isNew = n == nil; isNew {
			n = s.add(table, key)
			s.children[childKey{table, key}] = n
		}
		s.skip()
		if !s.take(".") {
			return n, isNew
		}
		table = n
		if n.written != nil {
			s.fail("`" + n.Name() + "` already has its value and cannot be extended")
		} else if n.Kind == Array {
			table = n.Items[len(n.Items)-1]
		}
	}
}

func (s *scanner) header(root *Node) *Node {
	start := s.at
	s.expect("[")
	repeated := s.take("[")
	n, isNew := s.key(root)
	switch {
	case repeated && (isNew || n.Kind == Array && n.written == nil):
		n.Kind = Array
		n = s.add(n, "")
		s.expect("]")
	case repeated || n.Kind != Table || n.written != nil || n.header != nil:
		s.fail("`" + n.Name() + "` is defined twice")
	}
	s.expect("]")
	n.header = &span{start, s.at}
	return n
}

func (s *scanner) pair(holder *Node) *entry {
	start := s.at
	n, isNew := s.key(holder)
	if !isNew {
		s.fail("`" + n.Name() + "` is defined twice")
	}
	s.expect("=")
	s.skip()
	return s.value(n, holder, start)
}

// value reads n's value, and lists it among holder's entries from start on.
func (s *scanner) value(n, holder *Node, start int) *entry {
	e := &entry{value: s.at, node: n, holder: holder}
	n.written = e
	holder.entries = append(holder.entries, e)
	switch c := s.peek(); {
	case s.err != nil:
	case c == '"' || c == '\'':
		n.Kind, n.Text = String, s.quoted()
	case s.take("{"):
		s.list("}", func() *entry { return s.pair(n) })
	case s.take("["):
		n.Kind = Array
		s.list("]", func() *entry { return s.value(s.add(n, ""), n, s.at) })
	default:
		n.Kind, n.Text = Literal, strings.TrimRight(s.until(",]}#\r\n"), " \t")
		s.at = e.value + len(n.Text)
		if n.Text == "" {
			s.fail("expected a value")
		}
	}
	e.span = span{start, s.at}
	return e
}

func (s *scanner) list(closer string, item func() *entry) {
	for s.skip() && !s.take(closer) {
		e := item()
		s.skip()
		if s.take(",") {
			e.comma = s.at - 1
		}
	}
}

// quoted reads a string, leaving escapes and multi-line forms to the decoder.
func (s *scanner) quoted() string {
	raw := s.text[s.at : s.at+tomltext.StringLength(s.text[s.at:])]
	s.at += len(raw)
	if len(raw) == 2 || len(raw) > 2 && raw[1] != raw[0] && !strings.Contains(raw, `\`) {
		return raw[1 : len(raw)-1]
	}
	var decoded struct{ V string }
	if _, err := tomltext.Decode(s.path, "V = "+strings.ReplaceAll(raw, "\r\n", "\n"), &decoded); err != nil {
		s.fail("this string cannot be read")
	}
	return decoded.V
}
