package opam

import (
	"fmt"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/textfile"
)

// warnOfCodePage adds a warning for each field that has a string on one of the lines
// whose encoding was guessed.
func (f *File) warnOfCodePage(fields []Field, guessed []int) {
	for _, field := range fields {
		f.warnOfCodePage(field.Fields, guessed)
		if v, found := firstGuessedString(field.Value, guessed); found {
			message := fmt.Sprintf("in %s: %.60q %s", field.Name, v.Text, textfile.CodePageAdvice)
			f.Warnings = append(f.Warnings, &Error{File: f.Path, Pos: v.Pos, Message: message, Field: field.Name})
		}
	}
}

func firstGuessedString(v Value, guessed []int) (Value, bool) {
	if v.Kind == KindString && !textfile.IsASCII(v.Text) {
		next, _ := slices.BinarySearch(guessed, v.Pos.Line)
		return v, next < len(guessed) && guessed[next] <= v.Pos.Line+strings.Count(v.Text, "\n")
	}
	for _, item := range v.Items {
		if inner, found := firstGuessedString(item, guessed); found {
			return inner, true
		}
	}
	return Value{}, false
}

// explainCodePage adds to a syntax error the last guessed line at or before it. In some
// code pages the second byte of a letter is a backslash, which breaks a string.
func explainCodePage(err *Error, guessed []int) {
	if after, _ := slices.BinarySearch(guessed, err.Line+1); after > 0 {
		err.Message += fmt.Sprintf(" (line %d %s)", guessed[after-1], textfile.CodePageAdvice)
	}
}
