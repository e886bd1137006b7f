package tomldoc

import (
	"slices"
	"strings"
)

// insertItem adds text to an inline table or an array, after one of its entries or, with
// none, into the empty brackets. removeItem undoes it to the byte.
func (d *Document) insertItem(holder *Node, after *entry, text string) []splice {
	switch {
	case after == nil:
		return []splice{insert(holder.written.value+1, " "+text+" ")}
	case !d.endsLine(after):
		return []splice{insert(after.end, ", "+text)}
	}
	at, line := d.lineEnd(after.end), d.indent(after.start)+text
	if after.comma == 0 {
		return []splice{insert(after.end, ","), insert(at, line+d.eol)}
	}
	return []splice{insert(at, line+","+d.eol)}
}

// removeItem takes an entry, and one comma, out of an inline table or an array.
func (d *Document) removeItem(e *entry) []splice {
	siblings := e.holder.entries
	i := slices.Index(siblings, e)
	switch {
	case i > 0 && d.sameLine(siblings[i-1].end, e.start):
		return []splice{cut(siblings[i-1].end, e.end)}
	case i+1 < len(siblings) && d.sameLine(e.end, siblings[i+1].start):
		return []splice{cut(e.start, siblings[i+1].start)}
	case len(siblings) == 1 && e.comma == 0 && e.start == e.holder.written.value+2 && d.text[e.start-1] == ' ' && d.text[e.end] == ' ':
		return []splice{cut(e.start-1, e.end+1)}
	}
	changes := []splice{cut(e.start, e.end)}
	if d.endsLine(e) && d.lineStart(e.start)+len(d.indent(e.start)) == e.start {
		changes[0] = cut(d.lineStart(e.start), d.lineEnd(e.end))
	} else if e.comma > 0 {
		changes = append(changes, cut(e.comma, e.comma+1))
	}
	if e.comma == 0 && i > 0 {
		changes = append(changes, cut(siblings[i-1].comma, siblings[i-1].comma+1))
	}
	return changes
}

// endsLine reports whether only a comment follows an entry and its comma on their line.
func (d *Document) endsLine(e *entry) bool {
	end := max(e.end, e.comma+1)
	rest := strings.TrimSpace(d.text[end:d.lineEnd(end)])
	return d.sameLine(e.end, end) && (rest == "" || rest[0] == '#')
}
