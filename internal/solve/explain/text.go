package explain

import (
	"fmt"
	"slices"
	"strings"
)

// maxLines leaves room, within 15 lines, for the summary, a word on what state is
// left, and the hint.
const maxLines = 11

// Text lays out an explanation. In a long one the last steps of a chain share a line.
// If that is not enough, the reasons farthest from the user's lines are only counted.
func Text(summary string, reasons []Reason) string {
	lines := make([][]Reason, len(reasons))
	for i := range reasons {
		lines[i] = reasons[i : i+1]
	}
	for len(lines) > maxLines {
		at := deepest(lines, func(i int) bool { return joins(lines, i) })
		if at < 0 {
			break
		}
		lines = slices.Replace(lines, at-1, at+1, slices.Concat(lines[at-1], lines[at]))
	}
	var omitted []Reason
	for len(lines) > maxLines || len(lines) == maxLines && len(omitted) > 0 {
		at := deepest(lines, func(int) bool { return true })
		omitted = append(omitted, lines[at]...)
		lines = slices.Delete(lines, at, at+1)
	}
	var text strings.Builder
	text.WriteString(summary)
	for _, line := range lines {
		text.WriteString("\n" + strings.Repeat("  ", 1+line[0].Depth) + line[0].Text)
		for _, r := range line[1:] {
			text.WriteString("; " + r.Text)
		}
	}
	if len(omitted) > 0 {
		fmt.Fprintf(&text, "\n  and %d more reasons, about %s", len(omitted), subjects(omitted))
	}
	return text.String()
}

// joins reports whether line i is the whole rest of the chain of the line before it.
func joins(lines [][]Reason, i int) bool {
	const mostPerLine = 3
	depth := lines[i][0].Depth
	return depth > 1 && lines[i-1][0].Depth == depth-1 && len(lines[i-1])+len(lines[i]) <= mostPerLine &&
		(i+1 == len(lines) || lines[i+1][0].Depth < depth)
}

// deepest returns the last of the deepest lines that qualify, or -1.
func deepest(lines [][]Reason, qualifies func(i int) bool) int {
	at := -1
	for i, line := range lines {
		if qualifies(i) && (at < 0 || line[0].Depth >= lines[at][0].Depth) {
			at = i
		}
	}
	return at
}

func subjects(reasons []Reason) string {
	const named = 5
	var names []string
	for _, r := range slices.Backward(reasons) {
		if r.Package != "" && !slices.Contains(names, r.Package) {
			names = append(names, r.Package)
		}
	}
	if len(names) > named || len(names) == 0 {
		names = append(names[:min(len(names), named-1)], "other packages")
	}
	return list(names, "and")
}
