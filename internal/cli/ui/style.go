package ui

import (
	"io"
	"os"
)

// Style colours text when true.
type Style bool

// StyleFor decides whether to colour a stream; mode is "always", "never" or "auto".
func StyleFor(mode string, stream io.Writer) Style {
	if mode != "auto" {
		return mode == "always"
	}
	return Style(os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb" && IsTerminal(stream))
}

// Bold marks names.
func (s Style) Bold(text string) string { return s.wrap("1", text) }

// Dim marks detail.
func (s Style) Dim(text string) string { return s.wrap("2", text) }

// Red marks errors and removals.
func (s Style) Red(text string) string { return s.wrap("1;31", text) }

// Green marks additions.
func (s Style) Green(text string) string { return s.wrap("32", text) }

// Yellow marks warnings and changes.
func (s Style) Yellow(text string) string { return s.wrap("33", text) }

// Cyan marks hints and notes.
func (s Style) Cyan(text string) string { return s.wrap("36", text) }

func (s Style) wrap(code, text string) string {
	if !s || text == "" {
		return text
	}
	return "\x1b[" + code + "m" + text + "\x1b[0m"
}
