package lock

import (
	"fmt"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
)

// MergeError is the error for a lock that holds git's conflict markers.
type MergeError struct {
	Path string
	Line int
	// Sides are the locks of the two branches, ours first, as far as they can be read.
	Sides []*Lock
}

func (e *MergeError) Error() string {
	return fmt.Sprintf("%s:%d: the lock has unresolved merge conflicts", e.Path, e.Line)
}

// ExitCode is that of a stale lock.
func (e *MergeError) ExitCode() int { return int(fault.Stale) }

// Hint tells how to resolve the conflicts.
func (e *MergeError) Hint() string { return "run `opamx lock`, which keeps the versions of both sides" }

const (
	markOurs   = "<<<<<<<"
	markBase   = "|||||||"
	markTheirs = "======="
	markEnd    = ">>>>>>>"
)

// marker returns the conflict marker that line is, or "".
func marker(line string) string {
	word, _, _ := strings.Cut(strings.TrimSuffix(line, "\n"), " ")
	if word == markOurs || word == markBase || word == markTheirs || word == markEnd {
		return word
	}
	return ""
}

func hasMarker(text string) bool {
	for line := range strings.Lines(text) {
		if marker(line) != "" {
			return true
		}
	}
	return false
}

func mergeError(path, text string) *MergeError {
	e := &MergeError{Path: path}
	var ours, theirs strings.Builder
	side, number := markEnd, 0
	for line := range strings.Lines(text) {
		number++
		if m := marker(line); m != "" {
			side = m
			if e.Line == 0 {
				e.Line = number
			}
			continue
		}
		if side == markEnd || side == markOurs {
			ours.WriteString(line)
		}
		if side == markEnd || side == markTheirs {
			theirs.WriteString(line)
		}
	}
	for _, text := range []string{ours.String(), theirs.String()} {
		// git may have merged some of the other side's lines into a recipe.
		r := &reader{path: path, text: text, skipAltered: true}
		if l, err := r.lock(); err == nil {
			e.Sides = append(e.Sides, l)
		}
	}
	return e
}
