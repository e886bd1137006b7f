package opam

import (
	"cmp"
	"fmt"
	"strings"
)

// Version is a package version. Different spellings can be equal, so compare with
// Compare rather than ==.
type Version string

// Compare returns -1, 0 or 1 as v is older than, equal to or newer than w.
func (v Version) Compare(w Version) int {
	if v == w {
		return 0
	}
	vMain, vRevision := v.split()
	wMain, wRevision := w.split()
	if c := comparePart(vMain, wMain); c != 0 {
		return c
	}
	return comparePart(vRevision, wRevision)
}

func (v Version) split() (main, revision string) {
	if i := strings.LastIndexByte(string(v), '-'); i >= 0 {
		return string(v[:i]), string(v[i+1:])
	}
	return string(v), ""
}

// comparePart compares alternating runs of other characters and of digits.
func comparePart(a, b string) int {
	for a != "" || b != "" {
		for a != "" && !isDigit(a[0]) || b != "" && !isDigit(b[0]) {
			if c := cmp.Compare(rank(a), rank(b)); c != 0 {
				return c
			}
			a, b = a[1:], b[1:]
		}
		var x, y string
		x, a = cutNumber(a)
		y, b = cutNumber(b)
		if c := cmp.Or(cmp.Compare(len(x), len(y)), strings.Compare(x, y)); c != 0 {
			return c
		}
	}
	return 0
}

// rank orders the first byte of s: "~", then the end of a run, letters, the rest.
func rank(s string) int {
	switch {
	case s == "" || isDigit(s[0]):
		return 0
	case s[0] == '~':
		return -1
	case isLetter(s[0]):
		return int(s[0])
	}
	return int(s[0]) + 256
}

// cutNumber takes the leading digits off s and drops their leading zeros.
func cutNumber(s string) (number, rest string) {
	start := 0
	for start < len(s) && s[start] == '0' {
		start++
	}
	end := start
	for end < len(s) && isDigit(s[end]) {
		end++
	}
	return s[start:end], s[end:]
}

// Check returns an error unless v is made of the characters that opam allows.
func (v Version) Check() error {
	if v == "" || !consistsOf(string(v), "+.~") {
		return fmt.Errorf("%q is not a version: use letters, digits and - _ + . ~", string(v))
	}
	return nil
}

// CheckName returns an error unless name can be a package's name.
func CheckName(name string) error {
	if !consistsOf(name, "+") || !strings.ContainsFunc(name, func(r rune) bool { return isLetter(byte(r)) }) {
		return fmt.Errorf("%q is not a package name: use letters, digits and - _ +, with at least one letter", name)
	}
	return nil
}

func consistsOf(s, extra string) bool {
	for i := range len(s) {
		if !isWordByte(s[i]) && strings.IndexByte(extra, s[i]) < 0 {
			return false
		}
	}
	return true
}

// ParseID splits "name.version" and checks both parts.
func ParseID(id string) (string, Version, error) {
	name, version, ok := strings.Cut(id, ".")
	if !ok {
		return "", "", fmt.Errorf("%q is not of the form name.version", id)
	}
	if err := CheckName(name); err != nil {
		return name, Version(version), err
	}
	return name, Version(version), Version(version).Check()
}

// Relation is a comparison operator.
type Relation uint8

// The relations, as sets of the outcomes that they accept.
const (
	Less         Relation = 1
	Equal        Relation = 2
	Greater      Relation = 4
	LessEqual             = Less | Equal
	NotEqual              = Less | Greater
	GreaterEqual          = Greater | Equal
)

func (r Relation) String() string { return [8]string{"", "<", "=", "<=", ">", "!=", ">=", ""}[r&7] }

// Holds reports whether a stands in this relation to b.
func (r Relation) Holds(a, b Version) bool { return r&(1<<(a.Compare(b)+1)) != 0 }

func (r Relation) negated() Relation { return r ^ 7 }

func parseRelation(text string) Relation {
	for r := Less; r <= GreaterEqual; r++ {
		if r.String() == text {
			return r
		}
	}
	return 0
}
