package project

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/opamx/opamx/internal/base/fault"
	"github.com/opamx/opamx/internal/base/redact"
	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/base/tomldoc"
	"github.com/opamx/opamx/internal/base/tomltext"
)

// reader takes typed values from a manifest's nodes. It keeps the first error and goes
// on with zero values. An absent node is nil, and also gives a zero value.
type reader struct {
	path string
	err  error
}

func (r *reader) fail(n *tomldoc.Node, hint, format string, args ...any) {
	if r.err == nil {
		message := redact.Scrub(fmt.Sprintf(format, args...))
		r.err = fault.New(fault.Usage, "%s:%d: %s", r.path, n.Line, message).WithHint("%s", redact.Scrub(hint))
	}
}

// rewriteHint returns the hint to give n another value.
func rewriteHint(n *tomldoc.Node, value string) string {
	if n.Key == "" {
		return "write " + value
	}
	return "write " + tomltext.Key(n.Key) + " = " + value
}

// entries returns the items of a table whose keys are the user's to choose.
func (r *reader) entries(n *tomldoc.Node) []*tomldoc.Node {
	if n == nil {
		return nil
	}
	if n.Kind != tomldoc.Table {
		r.fail(n, "write ["+n.Name()+"] on a line of its own, and below it each name = value", "`%s` must be a table", n.Name())
		return nil
	}
	return n.Items
}

// table checks that n is a table with no other keys than those known.
func (r *reader) table(n *tomldoc.Node, known ...string) {
	for _, item := range r.entries(n) {
		if slices.Contains(known, item.Key) {
			continue
		}
		hint := cmp.Or(misplacedKeyHint(item.Name()), suggest.Hint(item.Key, known), "use one of "+strings.Join(known, ", "))
		switch {
		case n.Name() != "":
			r.fail(item, hint, "unknown key `%s` in `%s`", item.Key, n.Name())
		case item.Kind == tomldoc.Table:
			r.fail(item, hint, "unknown table [%s]", item.Name())
		default:
			r.fail(item, hint, "unknown key `%s`", item.Key)
		}
	}
}

func (r *reader) text(n *tomldoc.Node) string {
	switch {
	case n == nil:
		return ""
	case n.Kind == tomldoc.Literal:
		r.fail(n, rewriteHint(n, tomltext.String(n.Text)), "`%s` takes text in quotes, not %s", n.Name(), n.Text)
	case n.Kind != tomldoc.String:
		r.fail(n, rewriteHint(n, `"..."`), "`%s` takes text in quotes", n.Name())
	}
	return n.Text
}

// word reads text that may not be empty.
func (r *reader) word(n *tomldoc.Node) string {
	text := r.text(n)
	if n != nil && strings.TrimSpace(text) == "" {
		r.fail(n, "give it a value, or leave it out", "`%s` is empty", n.Name())
	}
	return text
}

// list reads each element of an array, dropping repeats. It is nil only if n is.
func (r *reader) list(n *tomldoc.Node, read func(*tomldoc.Node) string) []string {
	if n == nil {
		return nil
	}
	texts := []string{}
	if n.Kind != tomldoc.Array {
		example := strings.Fields(strings.ReplaceAll(cmp.Or(n.Text, "..."), ",", " "))
		r.fail(n, rewriteHint(n, tomltext.Strings(example)), "`%s` takes a list", n.Name())
		return texts
	}
	seen := map[string]bool{}
	for _, item := range n.Items {
		if text := read(item); !seen[text] {
			texts = append(texts, text)
			seen[text] = true
		}
	}
	return texts
}

// number reads a whole number from 1 up.
func (r *reader) number(n *tomldoc.Node) int {
	if n == nil {
		return 0
	}
	value, err := strconv.Atoi(n.Text)
	if err != nil || n.Kind != tomldoc.Literal || value < 1 {
		r.fail(n, rewriteHint(n, strconv.Itoa(max(value, 1))), "`%s` takes a whole number from 1 up, without quotes", n.Name())
	}
	return value
}

// label checks a name that the user gives to a group, an environment or a repository.
func (r *reader) label(n *tomldoc.Node, what, name string) string {
	if name == "" || name[0] == '-' || name[0] == '.' || strings.Trim(name, letters+digits+"_-.") != "" {
		r.fail(n, `use letters, digits, "-", "_" and ".", starting with a letter or digit`, "%q cannot name %s", name, what)
	}
	return name
}

const (
	letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
	digits  = "0123456789"
)
