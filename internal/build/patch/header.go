package patch

import (
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"github.com/bluekeyes/go-gitdiff/gitdiff"
)

// diff is the change to one file.
type diff struct {
	line int // in the patch
	// A header can be read in several ways, so each side has candidates, the likeliest first.
	oldNames, newNames, indexNames    []string
	creates, deletes, renames, copies bool
	mode                              fs.FileMode // the new one; zero keeps the old
	hunks                             []*hunk
	binary                            *gitdiff.File
	// crlf is set when the patch itself was saved with CRLF, as its header shows.
	crlf bool
}

// names returns the files that d may apply to. If none exists, the last is the one to create.
func (d *diff) names() []string {
	switch {
	case d.renames || d.copies:
		return d.oldNames
	case d.creates:
		return d.newNames[:min(len(d.newNames), 1)]
	}
	return slices.Concat(d.oldNames, d.newNames, d.indexNames, d.newNames[:min(len(d.newNames), 1)])
}

// setSides reads what follows the marks of a diff's two header lines.
func (d *diff) setSides(before, after string) {
	d.crlf = strings.HasSuffix(after, "\r\n")
	oldNames, oldAbsent := headerNames(trimLineEnd(before))
	newNames, newAbsent := headerNames(trimLineEnd(after))
	if !d.renames && !d.copies {
		d.oldNames, d.newNames = oldNames, newNames
	}
	d.creates, d.deletes = d.creates || oldAbsent, d.deletes || newAbsent
}

// checkAgainstHunks clears creates and deletes where the hunks contradict the header: a file
// dated 1970 may simply be one whose archive has no dates.
func (d *diff) checkAgainstHunks() {
	for _, h := range d.hunks {
		d.creates = d.creates && len(h.old()) == 0
		d.deletes = d.deletes && len(h.side('-')) == 0
	}
}

// headerNames reads `name`, `name<tab>date`, `name date` or a quoted name.
func headerNames(text string) (names []string, absent bool) {
	text = strings.TrimLeft(text, " \t")
	name, date, hasTab := strings.Cut(text, "\t")
	if quoted, err := strconv.QuotedPrefix(text); err == nil && text[0] == '"' {
		name, date, hasTab = unquote(quoted), text[len(quoted):], true
	}
	spellings := []string{strings.TrimRight(name, " ")}
	if word, rest, ok := strings.Cut(spellings[0], " "); ok && !hasTab {
		spellings, date = []string{word, spellings[0]}, rest
	}
	if spellings[0] == "/dev/null" {
		return nil, true
	}
	for _, spelling := range spellings {
		if spelling != "" {
			names = append(names, strip(spelling))
		}
	}
	date = strings.TrimSpace(date)
	return names, strings.HasPrefix(date, "1970-01-01") || strings.HasPrefix(date, "1969-12-31") ||
		strings.HasSuffix(date, " 1970") || strings.HasSuffix(date, " 1969")
}

// strip drops the first folder, if there is one.
func strip(name string) string {
	if _, rest, ok := strings.Cut(name, "/"); ok {
		return strings.TrimLeft(rest, "/")
	}
	return name
}

func unquote(name string) string {
	if text, err := strconv.Unquote(name); err == nil && name[0] == '"' {
		return text
	}
	return name
}

// gitHeader reads "diff --git" and the lines that extend it.
func (p *parser) gitHeader() (*diff, error) {
	d := &diff{line: p.at + 1}
	names := strings.TrimPrefix(trimLineEnd(p.next()), "diff --git ")
	// The two names are equal unless later lines give them.
	d.newNames = []string{strip(unquote(strings.TrimSpace(names[len(names)/2:])))}
	for ; ; p.at++ {
		line := trimLineEnd(p.peek(0))
		words := strings.SplitN(line+"  ", " ", 3)
		value := strings.TrimSpace(words[2])
		switch words[0] + " " + words[1] {
		case "new mode":
			d.mode = gitMode(value)
		case "new file":
			d.creates, d.mode = true, gitMode(strings.TrimPrefix(value, "mode "))
		case "deleted file":
			d.deletes = true
		case "rename from", "copy from":
			d.oldNames, d.renames, d.copies = []string{unquote(value)}, words[0] == "rename", words[0] == "copy"
		case "rename to", "copy to":
			d.newNames = []string{unquote(value)}
		case "old mode", "similarity index", "dissimilarity index":
		case "GIT binary":
			return d, p.binary(d)
		default:
			if words[0] != "index" {
				return d, nil
			}
			if gitMode(value) == fs.ModeSymlink {
				d.mode = fs.ModeSymlink
			}
		}
	}
}

func gitMode(octal string) fs.FileMode {
	switch mode, _ := strconv.ParseUint(octal, 8, 32); mode &^ 0o777 {
	case 0o120000:
		return fs.ModeSymlink
	case 0o100000:
		return fs.FileMode(mode & 0o777)
	}
	return 0
}

func (p *parser) binary(d *diff) error {
	for p.at < len(p.lines) && !strings.HasPrefix(p.peek(0), "diff ") {
		p.at++
	}
	files, _, err := gitdiff.Parse(strings.NewReader(strings.Join(p.lines[d.line-1:p.at], "")))
	if err != nil || len(files) != 1 {
		return errorAt(d.line, "the binary change is damaged")
	}
	d.binary = files[0]
	return nil
}
