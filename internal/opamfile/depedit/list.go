package depedit

import "strings"

// span is a range of bytes in a text.
type span struct{ start, end int }

// list is the place of a bracketed list in a text.
type list struct {
	text string
	// opener and closer are the offsets of the brackets.
	opener, closer int
	items          []span
	// lineComment starts a comment that runs to the end of the line.
	lineComment string
}

const blanks = " \t"

func lineEndOf(text string) string {
	if strings.Contains(text, "\r\n") {
		return "\r\n"
	}
	return "\n"
}

func (l list) splice(start, end int, text string) string { return l.text[:start] + text + l.text[end:] }

func (l list) source(i int) string { return l.text[l.items[i].start:l.items[i].end] }

func (l list) lineStart(at int) int { return strings.LastIndexByte(l.text[:at], '\n') + 1 }

// indent returns the blanks that start the line of an offset.
func (l list) indent(at int) string {
	line := l.text[l.lineStart(at):at]
	return line[:len(line)-len(strings.TrimLeft(line, blanks))]
}

func (l list) startsLine(at int) bool { return l.lineStart(at)+len(l.indent(at)) == at }

// appended returns the text with a last item, which is laid out like the one before it.
func (l list) appended(item string) string {
	eol := lineEndOf(l.text)
	last := span{l.opener, l.opener + 1}
	if len(l.items) > 0 {
		last = l.items[len(l.items)-1]
	}
	indent := l.indent(last.start)
	if l.lineStart(last.start) == l.lineStart(l.opener) {
		indent += "  "
	}
	switch {
	case l.startsLine(l.closer):
		at := l.lineStart(l.closer)
		return l.splice(at, at, indent+item+eol)
	case len(l.items) == 0:
		return l.splice(last.end, last.end, item)
	case l.startsLine(last.start):
		return l.splice(last.end, last.end, eol+indent+item)
	}
	return l.splice(last.end, last.end, " "+item)
}

func (l list) replaced(i int, item string) string {
	return l.splice(l.items[i].start, l.items[i].end, item)
}

// without returns the text less an item and the space that separated it from the others.
func (l list) without(i int) string {
	item := l.items[i]
	restOfLine, _, _ := strings.Cut(l.text[item.end:], "\n")
	after := strings.TrimSpace(restOfLine)
	before := strings.TrimRight(l.text[:item.start], blanks+"\r\n")
	switch {
	case l.startsLine(item.start) && (after == "" || strings.HasPrefix(after, l.lineComment)):
		return l.splice(l.lineStart(item.start), item.end+len(restOfLine)+1, "")
	case i > 0 && i == len(l.items)-1 && len(before) == l.items[i-1].end:
		return l.splice(len(before), item.end, "") // the closing bracket moves up to the item before
	case i == 0 || l.startsLine(item.start):
		return l.text[:item.start] + strings.TrimLeft(l.text[item.end:], blanks)
	case strings.IndexAny(restOfLine, blanks+"\r)]") != 0 && restOfLine != "":
		return l.splice(item.start, item.end, "") // the space before it must separate its neighbours
	}
	return strings.TrimRight(l.text[:item.start], blanks) + l.text[item.end:]
}
