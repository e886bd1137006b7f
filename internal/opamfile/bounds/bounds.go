// Package bounds reads version bounds as people write them in a manifest or on the
// command line, and gives the right spelling for those of other package managers.
package bounds

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/opamx/opamx/internal/base/limits"
	"github.com/opamx/opamx/opam"
)

// Any is the text that allows every version.
const Any = "*"

const (
	operatorChars = "<>=!"
	separators    = " \t\r\n,&|()\"'" + operatorChars
)

// Misspelling is the error for a text whose meaning is clear but whose notation is not opam's.
type Misspelling struct{ Text, Right string }

func (m *Misspelling) Error() string {
	return fmt.Sprintf("%q is not how opam writes a version bound", m.Text)
}

// Parse reads bounds such as `>= 1.2, < 2`: opam's operators with optional quotes, "," for
// "&", and a version alone for "=". Any gives nil. The error may be a *Misspelling.
func Parse(text string) (*opam.Filter, error) {
	if len(text) > limits.BoundBytes {
		return nil, fmt.Errorf("this version bound is longer than the limit of %d KiB", limits.BoundBytes>>10)
	}
	if right := respell(text); right != "" {
		if _, err := parse(right); err == nil {
			return nil, &Misspelling{text, right}
		}
	}
	return parse(text)
}

func parse(text string) (*opam.Filter, error) {
	if strings.TrimSpace(text) == Any {
		return nil, nil
	}
	var strict []string
	var previous string
	var afterBareVersion bool // previous is a version without an operator
	for _, token := range tokens(text) {
		switch {
		case token == ",":
			strict = append(strict, "&")
		case afterBareVersion && isOperator(token):
			return nil, fmt.Errorf("%q is not a version bound; a condition goes under `when`", text)
		case !isVersion(token):
			strict = append(strict, token)
		case isFlag(token):
			return nil, fmt.Errorf("`%s` is a condition, not a version: use a group, or `when`", token)
		default:
			if err := opam.Version(token).Check(); err != nil {
				return nil, err
			}
			if !isOperator(previous) || previous == "!" {
				if previous != "" && isVersion(previous) {
					return nil, fmt.Errorf("%q lacks an operator before %s", text, token)
				}
				strict = append(strict, "=")
			}
			strict = append(strict, `"`+token+`"`)
		}
		afterBareVersion = isVersion(token) && !isOperator(previous)
		previous = token
	}
	f, err := opam.ParseConstraint(strings.Join(strict, " "))
	if err != nil || !onlyBounds(f) {
		return nil, errors.New(strconv.Quote(text) + ` is not a version bound such as "1.2", ">= 1.2, < 2" or "*"`)
	}
	return f, nil
}

func onlyBounds(f *opam.Filter) bool {
	if f == nil || f.Op != opam.FilterAnd && f.Op != opam.FilterOr && f.Op != opam.FilterNot {
		return f != nil && f.Op == opam.FilterBound
	}
	for _, arg := range f.Args {
		if !onlyBounds(arg) {
			return false
		}
	}
	return true
}

// tokens splits text into operators, punctuation and words, dropping blanks and quotes.
func tokens(text string) []string {
	var found []string
	for {
		text = strings.TrimLeft(text, " \t\r\n\"'")
		if text == "" {
			return found
		}
		n := strings.IndexAny(text, separators)
		if n < 0 {
			n = len(text)
		} else if n == 0 {
			n = max(1, len(text)-len(strings.TrimLeft(text, operatorChars)))
		}
		found = append(found, text[:n])
		text = text[n:]
	}
}

func isOperator(token string) bool { return token != "" && strings.Trim(token, operatorChars) == "" }

func isVersion(token string) bool { return !strings.ContainsAny(token, separators) }

func isFlag(token string) bool {
	switch token {
	case "with-test", "with-doc", "with-dev-setup", "build", "post":
		return true
	}
	return false
}
