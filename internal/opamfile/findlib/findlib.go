// Package findlib reads the META files that describe OCaml libraries.
package findlib

import (
	"fmt"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/limits"
)

// Package is a package of a META file.
type Package struct {
	entries []entry
	// Children are the packages inside it, by their last names.
	Children map[string]*Package
}

// entry is `variable(predicates) = "value"`, or += if it adds.
type entry struct {
	variable   string
	predicates []string
	adds       bool
	value      string
}

// Get evaluates a variable as findlib does: the assignment with the most predicates among
// those that hold, the first if several, and then every addition that holds.
func (m *Package) Get(variable string, predicates []string) string {
	base, best := "", -1
	var additions []string
	for _, e := range m.entries {
		fails := slices.ContainsFunc(e.predicates, func(p string) bool {
			name, negated := strings.CutPrefix(p, "-")
			return slices.Contains(predicates, name) == negated
		})
		switch {
		case e.variable != variable || fails:
		case e.adds:
			additions = append(additions, e.value)
		case len(e.predicates) > best:
			base, best = e.value, len(e.predicates)
		}
	}
	return strings.TrimSpace(base + " " + strings.Join(additions, " "))
}

// List is Get for a variable that holds names, separated by spaces or commas.
func (m *Package) List(variable string, predicates []string) []string {
	return strings.Fields(strings.ReplaceAll(m.Get(variable, predicates), ",", " "))
}

type parser struct {
	path, text string
	at         int
	err        error
}

// Parse reads the text of a META file; path only names it in errors.
func Parse(path, text string) (*Package, error) {
	p := parser{path: path, text: text}
	m := p.block(0)
	p.skip()
	if p.at < len(text) {
		p.expected("a variable or a package")
	}
	return m, p.err
}

// expected records a syntax error, and ends the input so that every loop stops.
func (p *parser) expected(what string) {
	if p.err == nil {
		p.err = fmt.Errorf("%s:%d: expected %s", p.path, 1+strings.Count(p.text[:p.at], "\n"), what)
	}
	p.at = len(p.text)
}

func (p *parser) skip() {
	for comment := false; p.at < len(p.text); p.at++ {
		c := p.text[p.at]
		if comment = c == '#' || comment && c != '\n'; !comment && c > ' ' {
			return
		}
	}
}

func (p *parser) take(token string) bool {
	p.skip()
	found := strings.HasPrefix(p.text[p.at:], token)
	if found {
		p.at += len(token)
	}
	return found
}

func (p *parser) need(token string) {
	if !p.take(token) {
		p.expected("`" + token + "`")
	}
}

func (p *parser) word() string {
	p.skip()
	start := p.at
	for p.at < len(p.text) && p.text[p.at] > ' ' && strings.IndexByte(`#"(),=+`, p.text[p.at]) < 0 {
		p.at++
	}
	return p.text[start:p.at]
}

func (p *parser) quoted() string {
	p.need(`"`)
	var value []byte
	for ; p.at < len(p.text) && p.text[p.at] != '"'; p.at++ {
		if p.text[p.at] == '\\' && p.at+1 < len(p.text) {
			p.at++
		}
		value = append(value, p.text[p.at])
	}
	p.need(`"`)
	return string(value)
}

func (p *parser) block(depth int) *Package {
	if depth > limits.Nesting {
		p.expected(fmt.Sprintf("at most %d levels of packages", limits.Nesting))
	}
	m := &Package{Children: map[string]*Package{}}
	for name := p.word(); name != ""; name = p.word() {
		if name == "package" {
			child := p.quoted()
			p.need("(")
			m.Children[child] = p.block(depth + 1)
			p.need(")")
			continue
		}
		e := entry{variable: name}
		if p.take("(") {
			for more := true; more; more = p.take(",") {
				e.predicates = append(e.predicates, p.word())
			}
			p.need(")")
		}
		e.adds = p.take("+")
		p.need("=")
		e.value = p.quoted()
		m.entries = append(m.entries, e)
	}
	return m
}
