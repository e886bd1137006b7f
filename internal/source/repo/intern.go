package repo

import (
	"sync"

	"github.com/opamx/opamx/opam"
)

// set is a pool that holds each entry once. Entry 0 is the empty one.
type set struct {
	pool
	numbers map[string]uint32
}

func newSet() set { return set{pool{ends: appendWords(nil, 0)}, map[string]uint32{}} }

func (s *set) number(entry []byte) uint32 {
	number, known := s.numbers[string(entry)]
	if !known && len(entry) > 0 {
		number = s.add(entry)
		s.numbers[string(entry)] = number
	}
	return number
}

// interner numbers the values of the solver's fields, equal ones alike.
type interner struct {
	mu                              sync.Mutex
	texts, lists, filters, formulas set
	// stack holds the entries being made, each after those of its parents.
	stack []byte
}

func newInterner() *interner {
	return &interner{texts: newSet(), lists: newSet(), filters: newSet(), formulas: newSet()}
}

// rows is safe for concurrent use.
func (n *interner) rows(packages []*opam.Package) []row {
	rows := make([]row, len(packages))
	for i, p := range packages {
		// A copy, or each file's whole text would stay in memory for its synopsis's sake.
		summary := appendRecord(nil, append([]string{p.Synopsis, p.Description}, p.Tags...)...)
		rows[i] = row{name: p.Name, version: p.Version, summary: summary}
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	for i, p := range packages {
		w := &rows[i].words
		w[wordVersion], w[wordAvailable] = n.text(string(p.Version)), n.filter(p.Available)
		w[wordDepends], w[wordDepopts], w[wordConflicts] = n.formula(p.Depends), n.formula(p.Depopts), n.formula(p.Conflicts)
		w[wordConflictClass], w[wordFlags] = n.list(p.ConflictClass), n.list(p.Flags)
		if p.Source != nil && len(p.Source.Checksums) == 0 {
			w[wordUncheckedURL] = n.text(p.Source.URL)
		}
	}
	return rows
}

func (n *interner) push(word uint32) { n.stack = appendWords(n.stack, word) }

// pop numbers the entry that began at start.
func (n *interner) pop(s *set, start int) uint32 {
	number := s.number(n.stack[start:])
	n.stack = n.stack[:start]
	return number
}

func (n *interner) text(text string) uint32 {
	if text == "" {
		return 0
	}
	start := len(n.stack)
	n.stack = append(n.stack, text...)
	return n.pop(&n.texts, start)
}

func (n *interner) list(texts []string) uint32 {
	start := len(n.stack)
	for _, text := range texts {
		n.push(n.text(text))
	}
	return n.pop(&n.lists, start)
}

func (n *interner) filter(f *opam.Filter) uint32 {
	if f == nil {
		return 0
	}
	start := len(n.stack)
	n.push(uint32(f.Op) | uint32(f.Relation)<<8)
	n.push(n.text(f.Text))
	for _, arg := range f.Args {
		n.push(n.filter(arg))
	}
	return n.pop(&n.filters, start)
}

func (n *interner) formula(f *opam.Formula) uint32 {
	if f == nil {
		return 0
	}
	start := len(n.stack)
	n.push(uint32(f.Op))
	n.push(n.text(f.Name))
	n.push(n.filter(f.Constraint))
	for _, arg := range f.Args {
		n.push(n.formula(arg))
	}
	return n.pop(&n.formulas, start)
}
