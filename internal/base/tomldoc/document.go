// Package tomldoc reads a TOML file together with its layout, so that an error can be
// given its line and an edit can leave every other byte as it was.
package tomldoc

import (
	"strings"

	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/base/tomltext"
)

// Kind tells which form a Node has.
type Kind uint8

// The forms of a node.
const (
	Table   Kind = iota // Items are the entries, in the file's order
	Array               // Items are the elements
	String              // Text is the content
	Literal             // Text is a boolean, number or date as written
)

// Node is a value of the document.
type Node struct {
	Kind  Kind
	Key   string // in its table; empty in an array
	Line  int    // on which it is first named
	Text  string
	Items []*Node

	parent *Node
	// written is where the node stands as a value, header where it has a [header].
	// A table that only dotted keys or longer headers imply has neither.
	written *entry
	header  *span
	// entries are those between the node's brackets, or between its header and the next.
	entries []*entry
}

// span is a range of bytes in a document's text.
type span struct{ start, end int }

// entry is `key = value`, or an element of an array.
type entry struct {
	span
	value  int   // where the value starts
	comma  int   // where the comma after it stands, or zero
	node   *Node // the value
	holder *Node // the table or array that lists this entry
}

// Get returns the node that the keys lead to, or nil. A nil Node has no keys.
func (n *Node) Get(keys ...string) *Node {
	if n == nil || len(keys) == 0 {
		return n
	}
	for _, item := range n.Items {
		if n.Kind == Table && item.Key == keys[0] {
			return item.Get(keys[1:]...)
		}
	}
	return nil
}

// Dotted reports whether n is a table that only longer keys or headers imply.
func (n *Node) Dotted() bool { return n.Kind == Table && n.written == nil && n.header == nil }

// Name returns the node's dotted key from the document's root.
func (n *Node) Name() string { return dotted(n.keysFrom(nil)) }

func (n *Node) keysFrom(ancestor *Node) []string {
	switch {
	case n == ancestor || n.parent == nil:
		return nil
	case n.parent.Kind == Array:
		return n.parent.keysFrom(ancestor)
	}
	return append(n.parent.keysFrom(ancestor), n.Key)
}

func dotted(keys []string) string {
	parts := make([]string, len(keys))
	for i, key := range keys {
		parts[i] = tomltext.Key(key)
	}
	return strings.Join(parts, ".")
}

// Document is a TOML file. An edit replaces Root and all below it.
type Document struct {
	Root *Node

	path       string
	text       string // ends in a line end, unless empty
	eol        string
	noFinalEOL bool // the file's last line has no end
	bareCR     bool // the file's lines end in CR alone
	encoding   textfile.Encoding
}

// Parse reads a file in any encoding that textfile knows; path only names it in errors,
// which are of type *tomltext.Error.
func Parse(path string, data []byte) (*Document, error) {
	decoded, encoding := textfile.Split(data)
	text := string(decoded)
	d := &Document{path: path, encoding: encoding, eol: "\n"}
	switch first := strings.IndexByte(text, '\n'); {
	case first < 0 && strings.Contains(text, "\r"):
		text = strings.ReplaceAll(text, "\r", "\n")
		d.bareCR = true
	case first > 0 && text[first-1] == '\r':
		d.eol = "\r\n"
	}
	if text != "" && !strings.HasSuffix(text, "\n") {
		text += d.eol
		d.noFinalEOL = true
	}
	return d, d.load(text)
}

// load makes text the document's, if it is valid.
func (d *Document) load(text string) error {
	var values map[string]any
	if _, err := tomltext.Decode(d.path, text, &values); err != nil {
		return err
	}
	root, err := scan(d.path, text)
	if err == nil {
		d.text, d.Root = text, root
	}
	return err
}

// Bytes returns the file, saved in the way that it was read.
func (d *Document) Bytes() []byte {
	text := d.text
	if d.noFinalEOL {
		text = strings.TrimSuffix(strings.TrimSuffix(text, "\n"), "\r")
	}
	if d.bareCR {
		text = strings.ReplaceAll(text, "\n", "\r")
	}
	return d.encoding.Encode([]byte(text))
}
