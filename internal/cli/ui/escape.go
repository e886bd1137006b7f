package ui

import (
	"errors"
	"io/fs"
	"os"
	"strconv"
	"strings"
	"unicode"
)

// Plain escapes the control characters by which foreign text could drive the terminal, as
// in `\x1b`. Line ends and tabs stay.
func Plain(text string) string {
	return escapeIf(strings.ReplaceAll(text, "\r\n", "\n"), func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' })
}

// Path escapes every control character of a path, line ends and tabs included.
func Path(path string) string { return escapeIf(path, unicode.IsControl) }

func escapeIf(text string, needsEscape func(rune) bool) string {
	if !strings.ContainsFunc(text, needsEscape) {
		return text
	}
	var out strings.Builder
	for _, r := range text {
		if needsEscape(r) {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// escape is Plain for a whole message. If s is on, the sequences that set colours stay.
func (s Style) escape(message string) string {
	if !s {
		return Plain(message)
	}
	const start = "\x1b["
	parts := strings.Split(message, start)
	escaped := []string{Plain(parts[0])}
	for _, part := range parts[1:] {
		if strings.HasPrefix(strings.TrimLeft(part, "0123456789;"), "m") {
			escaped = append(escaped, start+Plain(part))
		} else {
			escaped = append(escaped, Plain(start+part))
		}
	}
	return strings.Join(escaped, "")
}

// escapeWorkingFolder applies Path to the folders of the working path wherever a message
// names them. Plain cannot tell their line ends from the message's own.
func escapeWorkingFolder(message string) string {
	if !strings.ContainsAny(message, "\n\t") {
		return message
	}
	dir, _ := os.Getwd()
	for name := range strings.SplitSeq(dir, "/") {
		if strings.ContainsAny(name, "\n\t") {
			message = strings.NewReplacer("/"+name, "/"+Path(name), "/"+Plain(name), "/"+Path(name)).Replace(message)
		}
	}
	return message
}

// errorText is err.Error(), with Path applied to the path of a failed file operation.
func errorText(err error) string {
	if failed, ok := errors.AsType[*fs.PathError](err); ok && strings.ContainsFunc(failed.Path, unicode.IsControl) {
		return strings.ReplaceAll(err.Error(), failed.Path, Path(failed.Path))
	}
	return err.Error()
}
