// Package depedit changes the dependencies of an opam file or of a dune-project's package
// stanza. It keeps the file's layout, comments, line ends and encoding, and does no I/O.
package depedit

import (
	"fmt"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/opam"
)

// File is a file whose dependencies are being edited.
type File struct {
	path     string
	text     string
	encoding textfile.Encoding
	syntax   syntax
	entries  []*opam.Formula
}

// syntax edits one kind of file. Its edits apply to the text that it last read.
type syntax interface {
	read(text string) (entries []*opam.Formula, err error)
	withEntry(atom *opam.Formula) string
	replaced(i int, atom *opam.Formula) string
	without(i int) string
}

func open(path string, data []byte, s syntax) (*File, error) {
	text, encoding := textfile.Split(data)
	f := &File{path: path, text: string(text), encoding: encoding, syntax: s}
	if strings.Contains(f.text, "\r") && !strings.Contains(f.text, "\n") {
		return nil, fmt.Errorf("%s:1: its lines end in CR alone; save it with LF or CRLF", path)
	}
	var err error
	f.entries, err = s.read(f.text)
	if err != nil {
		return nil, err
	}
	return f, nil
}

// Entries returns the items of the list, in order. In an opam file, one may be a choice
// among several packages.
func (f *File) Entries() []*opam.Formula { return f.entries }

// Bytes returns the file, saved in the way that it was read.
func (f *File) Bytes() []byte { return f.encoding.Encode([]byte(f.text)) }

// Append adds a dependency at the end of the list, and makes the list if there is none.
func (f *File) Append(atom *opam.Formula) error {
	return f.update(f.syntax.withEntry(atom), append(slices.Clone(f.entries), atom))
}

// Replace puts a dependency in place of the entry i.
func (f *File) Replace(i int, atom *opam.Formula) error {
	return f.update(f.syntax.replaced(i, atom), slices.Replace(slices.Clone(f.entries), i, i+1, atom))
}

// Delete removes the entry i. If that has its line to itself, a comment there goes too.
func (f *File) Delete(i int) error {
	return f.update(f.syntax.without(i), slices.Delete(slices.Clone(f.entries), i, i+1))
}

// update takes the edited text if it has the wanted entries. After an error, f cannot be
// edited further.
func (f *File) update(text string, want []*opam.Formula) error {
	got, err := f.syntax.read(text)
	if err != nil {
		return fmt.Errorf("cannot edit %s: %w", f.path, err)
	}
	if !slices.EqualFunc(got, want, sameFormula) {
		return fmt.Errorf("cannot edit %s and keep its layout; change it by hand", f.path)
	}
	f.text, f.entries = text, got
	return nil
}

func sameFormula(a, b *opam.Formula) bool { return a.String() == b.String() }
