package project

import (
	"fmt"
	"slices"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/base/tomldoc"
)

// codePageWarnings names the strings below n that stand on a line whose encoding was guessed.
func codePageWarnings(path string, n *tomldoc.Node, guessed []int) []string {
	var warnings []string
	if n.Kind == tomldoc.String && !textfile.IsASCII(n.Text) && slices.Contains(guessed, n.Line) {
		warnings = append(warnings, fmt.Sprintf("%s:%d: %.60q %s", path, n.Line, n.Text, textfile.CodePageAdvice))
	}
	for _, item := range n.Items {
		warnings = append(warnings, codePageWarnings(path, item, guessed)...)
	}
	return warnings
}

// explainCodePage adds to err, which is about the whole manifest, that a line's encoding was guessed.
func explainCodePage(err error, guessed []int) error {
	if len(guessed) == 0 {
		return err
	}
	return fault.New(fault.Usage, "%w\n  line %d %s", err, guessed[0], textfile.CodePageAdvice)
}
