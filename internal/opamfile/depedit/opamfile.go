package depedit

import (
	"fmt"
	"slices"
	"strings"

	"github.com/opamx/opamx/opam"
)

// OpamFile opens the depends field of an opam file or of a template for one.
func OpamFile(path string, data []byte) (*File, error) {
	return open(path, data, &opamSyntax{path: path})
}

// Regenerate returns a generated opam file with the depends field that dune would write
// once the package's dependencies have changed from before to after. Entries that did not
// change keep their text, which differs a little among dune's versions.
func Regenerate(path string, data []byte, before, after []*opam.Formula) ([]byte, error) {
	s := &opamSyntax{path: path}
	f, err := open(path, data, s)
	if err != nil {
		return nil, err
	}
	lines := []string{"["}
	for _, atom := range after {
		item := atom.String()
		i := slices.IndexFunc(before, func(old *opam.Formula) bool { return sameFormula(old, atom) })
		if i >= 0 && i < len(f.entries) && f.entries[i].Name == atom.Name && isCurrent(f.entries[i], atom) {
			item = s.list.source(i)
		}
		lines = append(lines, "  "+item)
	}
	f.text = s.withValue(strings.Join(append(lines, "]"), lineEndOf(f.text)))
	return f.Bytes(), nil
}

// CopyList returns a generated opam file with the depends field of its template.
func CopyList(path string, data, template []byte) ([]byte, error) {
	from, to := &opamSyntax{path: path}, &opamSyntax{path: path}
	if _, err := open(path, template, from); err != nil {
		return nil, err
	}
	f, err := open(path, data, to)
	if err != nil {
		return nil, err
	}
	f.text = to.withValue(from.text[from.value.start:from.value.end])
	return f.Bytes(), nil
}

// isCurrent reports whether some version of dune writes an entry as written.
func isCurrent(written, entry *opam.Formula) bool {
	return sameFormula(written, entry) || entry.Name == "menhir" && entry.Constraint == nil
}

type opamSyntax struct {
	path, text string
	// value is the place of the field's value, and empty if there is no field.
	value span
	// list is that value. One without brackets is given them, so its text may differ.
	list list
}

func (s *opamSyntax) read(text string) ([]*opam.Formula, error) {
	file, err := opam.Parse(s.path, []byte(text))
	if err != nil {
		return nil, err
	}
	if format := file.Field("opam-version"); format != nil && opam.Version(format.Value.Text).Compare("2~") < 0 {
		return nil, fmt.Errorf("%s:%d: a file of format %s can only be edited by hand", s.path, format.Pos.Line, format.Value.Text)
	}
	*s = opamSyntax{path: s.path, text: text}
	i := slices.IndexFunc(file.Fields, func(f opam.Field) bool { return f.Name == "depends" && !f.Section })
	if i < 0 {
		return nil, nil
	}
	offset := offsetsIn(text)
	value, limit := file.Fields[i].Value, len(text)
	if i+1 < len(file.Fields) {
		limit = offset(file.Fields[i+1].Pos)
	}
	s.value = tokensIn(text, offset(value.Pos), limit)
	if value.Kind != opam.KindList {
		return s.read(s.withValue("[" + text[s.value.start:s.value.end] + "]"))
	}
	s.list = list{text: text, opener: s.value.start, closer: s.value.end - 1, lineComment: "#"}
	var entries []*opam.Formula
	for j, item := range value.Items {
		limit := s.list.closer
		if j+1 < len(value.Items) {
			limit = offset(value.Items[j+1].Pos)
		}
		entry, err := opam.ParseFormula(item.String())
		if err != nil || entry == nil {
			return nil, fmt.Errorf("%s:%d: %.60s is not a dependency", s.path, item.Pos.Line, item)
		}
		entries = append(entries, entry)
		s.list.items = append(s.list.items, tokensIn(text, offset(item.Pos), limit))
	}
	return entries, nil
}

// withValue returns the text with another value for the field, which goes last if it is new.
func (s *opamSyntax) withValue(value string) string {
	if s.value != (span{}) {
		return s.text[:s.value.start] + value + s.text[s.value.end:]
	}
	text, eol := s.text, lineEndOf(s.text)
	if text != "" && !strings.HasSuffix(text, "\n") {
		text += eol
	}
	return text + "depends: " + value + eol
}

func (s *opamSyntax) withEntry(atom *opam.Formula) string {
	if s.value == (span{}) {
		eol := lineEndOf(s.text)
		return s.withValue("[" + eol + "  " + atom.String() + eol + "]")
	}
	return s.list.appended(atom.String())
}

func (s *opamSyntax) replaced(i int, atom *opam.Formula) string {
	return s.list.replaced(i, atom.String())
}

func (s *opamSyntax) without(i int) string { return s.list.without(i) }

// offsetsIn returns the function from a position in text to its offset.
func offsetsIn(text string) func(opam.Pos) int {
	starts := []int{0}
	for line := range strings.Lines(text) {
		starts = append(starts, starts[len(starts)-1]+len(line))
	}
	return func(pos opam.Pos) int { return starts[pos.Line-1] + pos.Column - 1 }
}

// tokensIn returns the range from start to limit less the blanks and comments at its end.
// The text there is valid opam syntax, of which the parser records only where values start.
func tokensIn(text string, start, limit int) span {
	tokens := span{start, start}
	for at := start; at < limit; {
		switch rest := text[at:limit]; {
		case strings.IndexByte(blanks+"\r\n", rest[0]) >= 0:
			at++
		case rest[0] == '#':
			comment, _, _ := strings.Cut(rest, "\n")
			at += len(comment)
		case strings.HasPrefix(rest, "(*"):
			at += commentLength(rest)
		case rest[0] == '"':
			at += stringLength(rest)
			tokens.end = at
		default:
			at++
			tokens.end = at
		}
	}
	return tokens
}

// commentLength measures the (* comment *) that text starts with; such comments nest.
func commentLength(text string) int {
	depth := 0
	for i := 0; i+1 < len(text); i++ {
		switch text[i : i+2] {
		case "(*":
			depth++
			i++
		case "*)":
			depth--
			i++
		}
		if depth == 0 {
			return i + 1
		}
	}
	return len(text)
}

// stringLength measures the string that text starts with, in single or triple quotes.
func stringLength(text string) int {
	quote := `"`
	if strings.HasPrefix(text, `"""`) {
		quote = `"""`
	}
	for i := len(quote); i < len(text); i++ {
		if strings.HasPrefix(text[i:], quote) {
			return i + len(quote)
		}
		if text[i] == '\\' {
			i++
		}
	}
	return len(text)
}
