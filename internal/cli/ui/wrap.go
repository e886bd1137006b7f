package ui

import (
	"strings"
	"unicode/utf8"
)

// Wrap breaks each line of text that is wider than width at its spaces, keeping its
// indentation. A word that is wider by itself stays whole.
func Wrap(text string, width int) string {
	var lines []string
	for line := range strings.SplitSeq(text, "\n") {
		if utf8.RuneCountInString(line) <= width {
			lines = append(lines, line)
			continue
		}
		indent := line[:len(line)-len(strings.TrimLeft(line, " "))]
		current := indent
		for word := range strings.FieldsSeq(line) {
			switch {
			case current == indent:
				current += word
			case utf8.RuneCountInString(current)+1+utf8.RuneCountInString(word) > width:
				lines, current = append(lines, current), indent+word
			default:
				current += " " + word
			}
		}
		lines = append(lines, current)
	}
	return strings.Join(lines, "\n")
}
