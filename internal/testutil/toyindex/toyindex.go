// Package toyindex gives tests package indexes in memory: written a line a package,
// drawn at random, or read from the repository snapshot.
package toyindex

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/opamx/opamx/internal/testutil/testenv"
	"github.com/opamx/opamx/opam"
)

// Index is a resolver.Index.
type Index map[string][]*opam.Package

// Versions returns the definitions of a name, oldest first.
func (x Index) Versions(name string) ([]*opam.Package, error) { return x[name], nil }

// Names returns all names, sorted.
func (x Index) Names() []string { return slices.Sorted(maps.Keys(x)) }

func (x Index) add(tb testing.TB, id string, fields []byte) {
	tb.Helper()
	p, _, err := opam.ParsePackage(id, fields)
	if err == nil {
		p.Name, p.Version, err = opam.ParseID(id)
	}
	if err != nil {
		tb.Fatal(err)
	}
	at, found := slices.BinarySearchFunc(x[p.Name], p, func(a, b *opam.Package) int { return a.Version.Compare(b.Version) })
	if !found {
		x[p.Name] = slices.Insert(x[p.Name], at, p)
	}
}

// Parse reads lines such as `a.1 depends: "b" {< "2"}`: an id, then an opam file.
func Parse(tb testing.TB, text string) Index {
	tb.Helper()
	x := Index{}
	for line := range strings.Lines(text) {
		if id, fields, _ := strings.Cut(strings.TrimSpace(line), " "); id != "" {
			x.add(tb, id, []byte(fields))
		}
	}
	return x
}

// Snapshot reads the real repository, or skips the test.
func Snapshot(tb testing.TB) Index {
	tb.Helper()
	x := Index{}
	testenv.EachFile(tb, testenv.Snapshot, func(name string, data []byte) {
		if path.Base(name) == "opam" {
			x.add(tb, path.Base(path.Dir(name)), data)
		}
	})
	return x
}

// Formula parses a formula.
func Formula(tb testing.TB, text string) *opam.Formula {
	tb.Helper()
	f, err := opam.ParseFormula(text)
	if err != nil {
		tb.Fatal(err)
	}
	return f
}

// Dice generates small random universes. Their names are the first letters of the alphabet, their
// versions run from 1, and their filters ask whether os is "linux".
type Dice struct {
	*rand.Rand
	Names, Versions int
}

// NewDice returns a generator with the given seed.
func NewDice(seed, names, versions int) Dice {
	return Dice{rand.New(rand.NewPCG(uint64(seed), 0)), names, versions}
}

// OneIn is true once in n times.
func (d Dice) OneIn(n int) bool { return d.IntN(n) == 0 }

// Name draws a name.
func (d Dice) Name() string { return string(rune('a' + d.IntN(d.Names))) }

// Bounded draws an atom with a version bound.
func (d Dice) Bounded() string { return fmt.Sprintf("%q {%s}", d.Name(), d.bound()) }

func (d Dice) bound() string {
	return fmt.Sprintf(`%s "%d"`, []string{"<", "<=", "=", "!=", ">=", ">="}[d.IntN(6)], 1+d.IntN(d.Versions))
}

func (d Dice) filter() string { return []string{`os = "linux"`, `os != "linux"`}[d.IntN(2)] }

// atom draws an atom of depends; mostly on a later name, so that cycles are rare.
func (d Dice) atom(owner int) string {
	name := d.Name()
	for name[0] <= byte('a'+owner) && !d.OneIn(5) {
		name = d.Name()
	}
	var parts []string
	if !d.OneIn(3) {
		parts = append(parts, d.bound())
	}
	if d.OneIn(8) {
		parts = append(parts, d.filter())
	}
	if parts == nil {
		return fmt.Sprintf("%q", name)
	}
	return fmt.Sprintf("%q {%s}", name, strings.Join(parts, " & "))
}

// Requirement draws a formula that a user might write.
func (d Dice) Requirement() string { return d.formula(-1) }

func (d Dice) formula(owner int) string {
	switch d.IntN(10) {
	case 0, 1:
		return fmt.Sprintf("(%s | %s)", d.atom(owner), d.atom(owner))
	case 2:
		return fmt.Sprintf("(%s | (%s & %s))", d.atom(owner), d.atom(owner), d.atom(owner))
	}
	return d.atom(owner)
}

// Universe draws a text for Parse.
func (d Dice) Universe() string {
	var text strings.Builder
	for name := range d.Names {
		for version := range d.Versions - d.IntN(2) {
			var depends []string
			for range d.IntN(3) * min(1, d.IntN(2*(d.Names-name))) {
				depends = append(depends, d.formula(name))
			}
			if post := d.Name(); d.OneIn(8) && !strings.Contains(strings.Join(depends, ""), `"`+post+`"`) {
				depends = append(depends, fmt.Sprintf("%q {post}", post))
			}
			fmt.Fprintf(&text, "%c.%d depends: [%s]", 'a'+name, version+1, strings.Join(depends, " "))
			for _, field := range []string{
				"conflicts: " + d.Bounded(), fmt.Sprintf("depopts: %q", d.Name()), "available: " + d.filter(),
				"flags: avoid-version", `conflict-class: "one"`,
			} {
				if d.OneIn(8) {
					text.WriteString(" " + field)
				}
			}
			text.WriteString("\n")
		}
	}
	return text.String()
}
