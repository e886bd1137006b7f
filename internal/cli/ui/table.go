package ui

import (
	"strings"
	"unicode/utf8"
)

// Table writes rows of plain text as data, in aligned columns, the first in bold.
// On a terminal the last column is cut to fit the line.
func (p *Printer) Table(rows [][]string) {
	var widths []int
	for _, row := range rows {
		for i, cell := range row {
			if i == len(widths) {
				widths = append(widths, 0)
			}
			widths[i] = max(widths[i], utf8.RuneCountInString(cell))
		}
	}
	columns := p.Width()
	var out strings.Builder
	for _, row := range rows {
		line, used := "", 0
		for i, cell := range row {
			cell = strings.ReplaceAll(Plain(cell), "\n", " ")
			if runes, room := []rune(cell), columns-used; i == len(row)-1 && room > 8 && len(runes) > room {
				cell = string(runes[:room-1]) + "…"
			}
			gap := strings.Repeat(" ", widths[i]-utf8.RuneCountInString(cell)+2)
			if i == 0 {
				cell = p.OutStyle.Bold(cell)
			}
			line += cell + gap
			used += widths[i] + 2
		}
		out.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	p.Printf("%s", out.String())
}
