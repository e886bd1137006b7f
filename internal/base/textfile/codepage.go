package textfile

import (
	"bytes"
	"unicode/utf8"
)

// CodePageAdvice ends a message about a line that GuessedLines lists.
const CodePageAdvice = "is not UTF-8 and was read as Latin-1; if the file is in another code page, save it as UTF-8"

// GuessedLines returns the numbers, from 1, of the lines in which Decode takes a byte as
// Latin-1. Nothing in a file tells Latin-1 from another code page, so they may be misread.
func GuessedLines(data []byte) []int {
	enc, body := detect(data)
	if enc.width != 1 || utf8.Valid(body) {
		return nil
	}
	lineEnd := []byte("\n")
	if !bytes.Contains(body, lineEnd) {
		lineEnd = []byte("\r")
	}
	var numbers []int
	for i, line := range bytes.Split(body, lineEnd) {
		if !utf8.Valid(line) {
			numbers = append(numbers, i+1)
		}
	}
	return numbers
}

// IsASCII reports whether text is the same in every code page.
func IsASCII(text string) bool {
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}
