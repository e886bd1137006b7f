package tomldoc

import "strings"

func (d *Document) lineStart(at int) int { return strings.LastIndexByte(d.text[:at], '\n') + 1 }

// lineEnd returns where the next line starts.
func (d *Document) lineEnd(at int) int { return at + strings.IndexByte(d.text[at:], '\n') + 1 }

func (d *Document) sameLine(from, to int) bool { return !strings.Contains(d.text[from:to], "\n") }

// indent returns the blanks that start the line.
func (d *Document) indent(at int) string {
	line := d.text[d.lineStart(at):]
	return line[:len(line)-len(strings.TrimLeft(line, " \t"))]
}

func (d *Document) isComment(lineStart int) bool {
	return strings.HasPrefix(strings.TrimLeft(d.text[lineStart:], " \t"), "#")
}

// commentsAbove returns the start of the comments that stand right above a header.
func (d *Document) commentsAbove(header int) int {
	start := d.lineStart(header)
	for start > 0 {
		above := d.lineStart(start - 1)
		// With triple quotes, the line may be the end of a string.
		if line := d.text[above:start]; !d.isComment(above) || strings.Contains(line, `"""`) || strings.Contains(line, "'''") {
			break
		}
		start = above
	}
	return start
}

// bodyStart returns where the first entry of an empty table belongs: below the comments
// that follow its header, unless they lead up to the next header.
func (d *Document) bodyStart(table *Node) int {
	if table.parent == nil {
		return 0
	}
	below := d.lineEnd(table.header.end)
	at := below
	for d.isComment(at) {
		at = d.lineEnd(at)
	}
	if strings.HasPrefix(strings.TrimLeft(d.text[at:], " \t"), "[") {
		return below
	}
	return at
}

// sectionEnd returns the end of the last line of a header and its entries.
func (d *Document) sectionEnd(table *Node) int {
	if len(table.entries) == 0 {
		return d.lineEnd(table.header.end)
	}
	return d.lineEnd(table.entries[len(table.entries)-1].end)
}
