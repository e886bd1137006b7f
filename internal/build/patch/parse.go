package patch

import (
	"errors"
	"slices"
	"strconv"
	"strings"
)

// lostLines is how many lines of context may be missing from a patch's very end, where editors trim blank ones.
const lostLines = 3

type parser struct {
	lines []string // with their ends
	at    int
}

func (p *parser) peek(ahead int) string {
	if p.at+ahead >= len(p.lines) {
		return ""
	}
	return p.lines[p.at+ahead]
}

func (p *parser) next() string {
	p.at++
	return p.peek(-1)
}

// sees reports whether the next lines start with these marks.
func (p *parser) sees(marks ...string) bool {
	for i, mark := range marks {
		if !strings.HasPrefix(p.peek(i), mark) {
			return false
		}
	}
	return true
}

const contextMark = "***************"

func parse(text string) ([]*diff, error) {
	if strings.TrimSpace(text) == "" {
		return nil, nil
	}
	p := parser{lines: slices.Collect(strings.Lines(strings.TrimSuffix(text, "\n") + "\n"))}
	var diffs []*diff
	var d *diff
	var index []string
	for p.at < len(p.lines) {
		var err error
		switch {
		case p.sees("diff --git "):
			d, err = p.gitHeader()
			if p.sees("--- ", "+++ ") {
				d.setSides(p.next()[4:], p.next()[4:])
			}
			diffs = append(diffs, d)
		case p.sees("--- ", "+++ ") || p.sees("*** ", "--- ", contextMark):
			d = &diff{line: p.at + 1, indexNames: index}
			d.setSides(p.next()[4:], p.next()[4:])
			diffs, index = append(diffs, d), nil
		case p.sees("+++ ", "@@ -") || p.sees("--- ", "@@ -"):
			d = &diff{line: p.at + 1, indexNames: index}
			d.setSides("", p.next()[4:])
			diffs, index = append(diffs, d), nil
		case p.sees("Index:"):
			index, _ = headerNames(trimLineEnd(p.next()[6:]))
		case d != nil && p.sees("@@ -"):
			err = p.unified(d)
		case d != nil && p.sees(contextMark, "*** "):
			err = p.context(d)
		default:
			p.at++
		}
		if err != nil {
			return nil, err
		}
	}
	if len(diffs) == 0 {
		return nil, errors.New("it holds no unified, context or git diff")
	}
	return slices.DeleteFunc(diffs, func(d *diff) bool {
		d.checkAgainstHunks()
		return len(d.hunks) == 0 && d.binary == nil && d.mode == 0 && !d.creates && !d.deletes && !d.renames && !d.copies
	}), nil
}

// span reads "first" or "first,second"; second is -1 when absent.
func span(text string) (first, second int, ok bool) {
	a, b, both := strings.Cut(text, ",")
	x, err := strconv.ParseUint(a, 10, 30)
	if !both {
		return int(x), -1, err == nil
	}
	y, err2 := strconv.ParseUint(b, 10, 30)
	return int(x), int(y), err == nil && err2 == nil
}

// body reads a hunk's line, less width columns of marks, and the note that it has no line end.
func (p *parser) body(d *diff, width int) string {
	text := p.next()
	text = text[min(width, len(trimLineEnd(text))):]
	if d.crlf {
		text = trimLineEnd(text) + "\n"
	}
	if p.sees(`\`) {
		p.at++
		text = strings.TrimSuffix(text, "\n")
	}
	return text
}

func (p *parser) unified(d *diff) error {
	h := &hunk{line: p.at + 1}
	ranges, _, _ := strings.Cut(trimLineEnd(p.next())[len("@@ -"):], "@")
	before, after, _ := strings.Cut(ranges, "+")
	start, oldLeft, ok := span(strings.TrimSpace(before))
	_, newLeft, ok2 := span(strings.TrimSpace(after))
	if !ok || !ok2 {
		return errorAt(h.line, "expected a hunk's header, such as @@ -1,7 +1,8 @@")
	}
	h.oldStart, oldLeft, newLeft = start, max(oldLeft, -oldLeft), max(newLeft, -newLeft)
	for oldLeft > 0 || newLeft > 0 {
		line, e := p.peek(0), edit{op: ' '}
		switch {
		case line == "" && oldLeft == newLeft && oldLeft <= lostLines:
			e.text = "\n"
		case line == "":
			return errorAt(h.line, "the patch ends inside this hunk")
		case line[0] == ' ' || line[0] == '-' || line[0] == '+':
			e = edit{line[0], p.body(d, 1)}
		case line[0] == '\t' || trimLineEnd(line) == "": // its leading space was lost
			e.text = p.body(d, 0)
		default:
			return errorAt(p.at+1, "the hunk from line %d is shorter than its header says", h.line)
		}
		if e.op != '+' {
			oldLeft--
		}
		if e.op != '-' {
			newLeft--
		}
		if oldLeft < 0 || newLeft < 0 {
			return errorAt(p.at, "the hunk from line %d is longer than its header says", h.line)
		}
		h.edits = append(h.edits, e)
	}
	d.hunks = append(d.hunks, h)
	return nil
}

// context reads a hunk of a context diff, which shows the old text and then the new,
// leaving out a side that has only context.
func (p *parser) context(d *diff) error {
	h := &hunk{line: p.at + 1}
	p.at++
	start, before, ok := p.contextSide(d, "*** ", '-')
	_, after, ok2 := p.contextSide(d, "--- ", '+')
	if !ok || !ok2 {
		return errorAt(h.line, "this hunk of a context diff is damaged")
	}
	h.oldStart = start
	for len(before) > 0 || len(after) > 0 {
		if len(before) > 0 && (before[0].op == '-' || len(after) == 0) {
			h.edits, before = append(h.edits, before[0]), before[1:]
			continue
		}
		if after[0].op == ' ' && len(before) > 0 {
			before = before[1:]
		}
		h.edits, after = append(h.edits, after[0]), after[1:]
	}
	d.hunks = append(d.hunks, h)
	return nil
}

func (p *parser) contextSide(d *diff, mark string, op byte) (start int, edits []edit, ok bool) {
	ranges, marked := strings.CutPrefix(trimLineEnd(p.next()), mark)
	start, end, ok := span(strings.TrimRight(ranges, " *-"))
	for range max(end-start, 0) + 1 {
		switch line := p.peek(0); {
		case p.sees("! ") || p.sees(string(op)+" ") || trimLineEnd(line) == "!" || trimLineEnd(line) == string(op):
			edits = append(edits, edit{op, p.body(d, 2)})
		case p.sees("  ") || line != "" && strings.TrimSpace(line) == "" && (len(edits) > 0 || op == '-'):
			edits = append(edits, edit{' ', p.body(d, 2)})
		default:
			return start, edits, ok && marked
		}
	}
	return start, edits, ok && marked
}
