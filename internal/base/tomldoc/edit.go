package tomldoc

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Pair is a key and the TOML text of its value.
type Pair struct{ Key, Value string }

// Inline returns pairs as an inline table.
func Inline(pairs []Pair) string { return "{ " + strings.Join(formatPairs(pairs), ", ") + " }" }

func formatPairs(pairs []Pair) []string {
	lines := make([]string, len(pairs))
	for i, p := range pairs {
		lines[i] = dotted([]string{p.Key}) + " = " + p.Value
	}
	return lines
}

// Set gives keys a value, which is TOML text. A new key goes after its siblings, in their
// style. If its table must be made, that goes at the end, below the comment note.
func (d *Document) Set(keys []string, value, note string) error {
	if n := d.Root.Get(keys...); n != nil && n.written != nil {
		return d.apply(splice{span{n.written.value, n.written.end}, value})
	}
	if err := d.Delete(keys, ""); err != nil {
		return err
	}
	table, rest := d.Root, keys
	for table.Get(rest[0]) != nil {
		table, rest = table.Get(rest[0]), rest[1:]
	}
	if table.Kind != Table {
		return fmt.Errorf("%s:%d: `%s` is not a table", d.path, table.Line, table.Name())
	}
	holder := table
	for holder.Dotted() {
		holder = holder.parent
	}
	var last *entry
	for _, e := range holder.entries {
		if e.node.within(table) {
			last = e
		}
	}
	text := dotted(append(table.keysFrom(holder), rest...)) + " = " + value
	switch {
	case holder.written != nil:
		return d.apply(d.insertItem(holder, last, text)...)
	case last != nil && (holder != table || len(rest) == 1):
		return d.apply(insert(d.lineEnd(last.end), d.indent(last.start)+text+d.eol))
	case holder == table && len(rest) == 1:
		return d.apply(insert(d.bodyStart(table), text+d.eol))
	}
	final := len(keys) - 1
	return d.appendSection(len(d.text), d.section(note, "["+dotted(keys[:final])+"]", []Pair{{keys[final], value}}))
}

// Delete removes keys and all below them, with the comments at the ends of their lines. A
// table that is left empty is removed too if the comment note above it shows that Set made it.
func (d *Document) Delete(keys []string, note string) error {
	for n := d.Root.Get(keys...); n != nil; n = d.Root.Get(keys...) {
		piece := n.lastPiece()
		if e := piece.written; e != nil && len(e.holder.entries) == 1 && d.Noted(e.holder, note) {
			piece = e.holder
		}
		if err := d.remove(piece, note); err != nil {
			return err
		}
	}
	return nil
}

// InsertTable adds a table to the array of tables under a top-level key, first or last.
// Under a header of its own, it stands below the comment note, if that is not empty.
func (d *Document) InsertTable(key string, first bool, pairs []Pair, note string) error {
	array := d.Root.Get(key)
	section := d.section(note, "[["+dotted([]string{key})+"]]", pairs)
	switch {
	case array == nil:
		return d.appendSection(len(d.text), section)
	case array.Kind != Array:
		return fmt.Errorf("%s:%d: `%s` is not a list", d.path, array.Line, key)
	case array.written == nil && first:
		return d.apply(insert(d.commentsAbove(array.Items[0].header.start), section+d.eol))
	case array.written == nil:
		return d.appendSection(d.sectionEnd(array.Items[len(array.Items)-1]), section)
	case len(array.entries) == 0:
		return d.apply(d.insertItem(array, nil, Inline(pairs))...)
	case first:
		return d.apply(insert(array.entries[0].start, Inline(pairs)+", "))
	}
	return d.apply(d.insertItem(array, array.entries[len(array.entries)-1], Inline(pairs))...)
}

// DeleteTable removes an element of an array of tables, and the comment note above it.
func (d *Document) DeleteTable(element *Node, note string) error { return d.remove(element, note) }

// Noted reports whether the line above n's header is the comment note.
func (d *Document) Noted(n *Node, note string) bool {
	return note != "" && n.header != nil && strings.HasSuffix("\n"+d.text[:n.header.start], "\n# "+note+d.eol)
}

func (n *Node) within(ancestor *Node) bool {
	return n != nil && (n == ancestor || n.parent.within(ancestor))
}

// lastPiece returns n, or a part of it that stands elsewhere in the text and must go first.
func (n *Node) lastPiece() *Node {
	if n.written != nil {
		return n
	}
	for _, item := range slices.Backward(n.Items) {
		if piece := item.lastPiece(); n.header == nil || piece.written == nil || piece.written.holder != n {
			return piece
		}
	}
	return n
}

// remove cuts out a value with its key, or a header with its entries.
func (d *Document) remove(n *Node, note string) error {
	if e := n.written; e != nil && e.holder.written != nil {
		return d.apply(d.removeItem(e)...)
	} else if e != nil {
		return d.apply(cut(d.lineStart(e.start), d.lineEnd(e.end)))
	}
	start, end := d.lineStart(n.header.start), d.sectionEnd(n)
	if d.Noted(n, note) {
		start = d.lineStart(start - 1)
	}
	if strings.HasPrefix(d.text[end:], d.eol) {
		end += len(d.eol)
	} else if strings.HasSuffix(d.text[:start], "\n"+d.eol) {
		start -= len(d.eol)
	}
	return d.apply(cut(start, end))
}

func (d *Document) section(note, header string, pairs []Pair) string {
	lines := append([]string{header}, formatPairs(pairs)...)
	if note != "" {
		lines = slices.Insert(lines, 0, "# "+note)
	}
	return strings.Join(lines, d.eol) + d.eol
}

func (d *Document) appendSection(at int, section string) error {
	if at > 0 {
		section = d.eol + section
	}
	return d.apply(insert(at, section))
}

// splice replaces a span of the text.
type splice struct {
	span
	text string
}

func insert(at int, text string) splice { return splice{span{at, at}, text} }

func cut(start, end int) splice { return splice{span: span{start, end}} }

// apply makes changes that do not overlap, unless the result is not TOML.
func (d *Document) apply(changes ...splice) error {
	slices.SortFunc(changes, func(a, b splice) int { return cmp.Compare(b.start, a.start) })
	text := d.text
	for _, c := range changes {
		text = text[:c.start] + c.text + text[c.end:]
	}
	return d.load(text)
}
