package depedit

import (
	"fmt"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/opamfile/duneproject"
	"github.com/opamx/opamx/internal/opamfile/sexp"
	"github.com/opamx/opamx/opam"
)

// Stanza opens the dependencies of the named package in a dune-project.
func Stanza(path string, data []byte, name string) (*File, error) {
	return open(path, data, &stanzaSyntax{path: path, name: name})
}

type stanzaSyntax struct {
	path, name, text string
	// depends is nil if the stanza has no such field.
	stanza, depends *sexp.Node
}

func (s *stanzaSyntax) read(text string) ([]*opam.Formula, error) {
	dune, err := duneproject.Parse(s.path, []byte(text))
	if err != nil {
		return nil, err
	}
	pkg := dune.Package(s.name)
	if pkg == nil {
		return nil, fmt.Errorf("%s has no package `%s`", s.path, s.name)
	}
	s.text, s.stanza, s.depends = text, pkg.Stanza, pkg.Stanza.Field("depends")
	return duneproject.Atoms(pkg.Depends), nil
}

// list returns the place of a node's items, of which the first is its head.
func (s *stanzaSyntax) list(n *sexp.Node) list {
	l := list{text: s.text, opener: n.Start, closer: n.End - 1, lineComment: ";"}
	for _, item := range n.Items {
		l.items = append(l.items, span{item.Start, item.End})
	}
	return l
}

func (s *stanzaSyntax) withEntry(atom *opam.Formula) string {
	if s.depends == nil {
		return s.list(s.stanza).appended("(depends " + duneproject.Format(atom) + ")")
	}
	return s.list(s.depends).appended(duneproject.Format(atom))
}

func (s *stanzaSyntax) replaced(i int, atom *opam.Formula) string {
	return s.list(s.depends).replaced(i+1, duneproject.Format(atom))
}

// without removes the field with its last entry, unless it holds a comment.
func (s *stanzaSyntax) without(i int) string {
	if len(s.depends.Args()) == 1 && !strings.Contains(s.text[s.depends.Start:s.depends.End], ";") {
		return s.list(s.stanza).without(slices.Index(s.stanza.Items, s.depends))
	}
	return s.list(s.depends).without(i + 1)
}
