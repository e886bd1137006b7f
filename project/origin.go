package project

import (
	"fmt"
	"slices"

	"github.com/opamx/opamx/internal/opamfile/duneproject"
	"github.com/opamx/opamx/opam"
)

// dependencyLines tells where a member's dependencies are written.
type dependencyLines struct {
	file string
	// lines has an element for each atom of the member's Depends, in order. It is zero
	// for a dependency that dune adds.
	lines []int
}

// Origin returns "file:line" for a part of m.Depends, such as one of its conjuncts, with
// the file relative to the root. It returns only the file if no line there asks for that part.
func (m Member) Origin(part *opam.Formula) string {
	if m.written == nil {
		return m.DefinedIn()
	}
	all := slices.Collect(m.Depends.Atoms())
	for atom := range part.Atoms() {
		// A copy with other bounds is found by its name.
		i := slices.Index(all, atom)
		if i < 0 {
			i = slices.IndexFunc(all, func(other *opam.Formula) bool { return other.Name == atom.Name })
		}
		if i >= 0 && i < len(m.written.lines) && m.written.lines[i] > 0 {
			return fmt.Sprintf("%s:%d", m.written.file, m.written.lines[i])
		}
	}
	return m.written.file
}

// linesInOpamFile finds the dependencies of an opam file or a template. It returns nil if
// there are none.
func linesInOpamFile(name string, file *opam.File) *dependencyLines {
	if file == nil || file.Field("depends") == nil {
		return nil
	}
	found := &dependencyLines{file: name}
	var visit func(opam.Value)
	visit = func(v opam.Value) {
		switch v.Kind {
		case opam.KindString:
			found.lines = append(found.lines, v.Pos.Line)
		case opam.KindOption:
			visit(v.Items[0])
		default:
			for _, item := range v.Items {
				visit(item)
			}
		}
	}
	visit(file.Field("depends").Value)
	return found
}

func linesInStanza(name string, dependencies []duneproject.Dependency) *dependencyLines {
	found := &dependencyLines{file: name, lines: make([]int, len(dependencies))}
	for i, d := range dependencies {
		if d.Node != nil {
			found.lines[i] = d.Node.Pos.Line
		}
	}
	return found
}
