package patch

import (
	"slices"
	"strings"
)

const (
	// gnuFuzz is how many context lines GNU patch gives up at each end of a hunk.
	gnuFuzz = 2
	// looseFuzz is how many are given up in a last attempt, as opam does.
	looseFuzz = 3
)

// edit is a line of a hunk, with its line end, if it has one.
type edit struct {
	op   byte // ' ', '-' or '+'
	text string
}

type hunk struct {
	line     int // in the patch
	oldStart int // counts from 1; with no old lines, the line after which to insert
	edits    []edit
}

func (h *hunk) old() []string { return h.side('+') }

func (h *hunk) side(without byte) []string {
	var lines []string
	for _, e := range h.edits {
		if e.op != without {
			lines = append(lines, trimLineEnd(e.text))
		}
	}
	return lines
}

func trimLineEnd(line string) string { return strings.TrimSuffix(strings.TrimSuffix(line, "\n"), "\r") }

// pattern is the text that a hunk expects, of which the first and last lines are context.
type pattern struct {
	lines         []string
	before, after int
	atTop         bool
}

func (h *hunk) pattern(without byte) pattern {
	p := pattern{lines: h.side(without), atTop: h.oldStart <= 1}
	for p.before < len(h.edits) && h.edits[p.before].op == ' ' {
		p.before++
	}
	for p.before+p.after < len(h.edits) && h.edits[len(h.edits)-1-p.after].op == ' ' {
		p.after++
	}
	return p
}

// locate returns the place nearest to guess, with no change before floor, where p fits
// less fuzz lines of context. If anchored, a hunk with less context at one end is taken
// to lie at that end of the file.
func (p pattern) locate(lines []string, guess, floor, fuzz int, anchored bool) (int, bool) {
	if len(p.lines) == 0 {
		return min(max(guess, floor), len(lines)), true
	}
	context := max(p.before, p.after)
	head, tail := min(fuzz, context)+p.before-context, min(fuzz, context)+p.after-context
	wanted := p.lines[max(head, 0) : len(p.lines)-max(tail, 0)]
	low, high := max(floor-p.before, 0), len(lines)-len(p.lines)+max(tail, 0)
	switch {
	case !anchored && len(wanted) == 0:
		return 0, false
	case anchored && head < 0 && p.atTop:
		high = min(high, 0)
	case anchored && tail < 0:
		low = max(low, high)
	}
	guess = min(max(guess, low), high)
	for distance := 0; low <= high && (guess+distance <= high || guess-distance >= low); distance++ {
		for _, at := range [...]int{guess + distance, guess - distance} {
			if at >= low && at <= high && slices.Equal(lines[at+max(head, 0):][:len(wanted)], wanted) {
				return at, true
			}
		}
	}
	return 0, false
}

// place finds where h goes. A first hunk that fits better backwards is already applied.
func (h *hunk) place(name string, lines []string, guess, floor int, first bool) (int, error) {
	forward, backward := h.pattern('+'), h.pattern('-')
	for fuzz := range gnuFuzz + 1 {
		if at, ok := forward.locate(lines, guess, floor, fuzz, true); ok {
			return at, nil
		}
		if first && fuzz == 0 && len(backward.lines) > 0 {
			if _, ok := backward.locate(lines, guess, floor, fuzz, true); ok {
				return 0, errorAt(h.line, "%s already has this change", name)
			}
		}
	}
	for fuzz := range looseFuzz + 1 {
		if at, ok := forward.locate(lines, guess, floor, fuzz, false); ok {
			return at, nil
		}
	}
	return 0, errorAt(h.line, "this hunk fits nowhere in %s (expected near line %d)", name, h.oldStart)
}

func applyHunks(name, content string, hunks []*hunk) (string, error) {
	lines := slices.Collect(strings.Lines(content))
	keys := make([]string, len(lines))
	for i, line := range lines {
		keys[i] = trimLineEnd(line)
	}
	var out strings.Builder
	open := false // the last line written has no end
	emit := func(texts ...string) {
		for _, text := range texts {
			if open {
				out.WriteByte('\n')
			}
			out.WriteString(text)
			open = !strings.HasSuffix(text, "\n")
		}
	}
	done, offset := 0, 0
	for i, h := range hunks {
		expected := h.oldStart - min(len(h.old()), 1)
		at, err := h.place(name, keys, expected+offset, done, i == 0)
		if err != nil {
			return "", err
		}
		offset = at - expected
		end := h.lineEnd(lines[at:])
		for _, e := range h.edits {
			if e.op != ' ' && done < at {
				emit(lines[done:at]...)
				done = at
			}
			switch {
			case e.op == ' ':
				at++
			case e.op == '-':
				at++
				done = at
			case end != "" && strings.HasSuffix(e.text, "\n"):
				emit(trimLineEnd(e.text) + end)
			default:
				emit(e.text)
			}
		}
	}
	emit(lines[done:]...)
	return out.String(), nil
}

// lineEnd returns the line end of the matched lines if the hunk has the other one, else "".
func (h *hunk) lineEnd(matched []string) string {
	for _, e := range h.edits {
		if e.op == '+' || len(matched) == 0 {
			continue
		}
		line := matched[0]
		if trimLineEnd(line) == trimLineEnd(e.text) && line != e.text && strings.HasSuffix(line, "\n") && strings.HasSuffix(e.text, "\n") {
			return line[len(trimLineEnd(line)):]
		}
		matched = matched[1:]
	}
	return ""
}
