package universe

import "strings"

// Set is some of the versions of one name: a byte for each, oldest first.
type Set string

// SetOf returns the indexes below n that member accepts.
func SetOf(n int, member func(i int) bool) Set {
	var b strings.Builder
	b.Grow(n)
	for i := range n {
		if member(i) {
			b.WriteByte('1')
		} else {
			b.WriteByte('0')
		}
	}
	return Set(b.String())
}

// Has reports whether the version at index i is in s. The index -1, meaning no version, is in no set.
func (s Set) Has(i int) bool { return i >= 0 && s[i] == '1' }

// Len counts the versions in s.
func (s Set) Len() int { return strings.Count(string(s), "1") }

// And returns the versions that are in both sets.
func (s Set) And(t Set) Set { return SetOf(len(s), func(i int) bool { return s.Has(i) && t.Has(i) }) }

// Or returns the versions that are in either set.
func (s Set) Or(t Set) Set { return SetOf(len(s), func(i int) bool { return s.Has(i) || t.Has(i) }) }

// Not returns the other versions.
func (s Set) Not() Set { return SetOf(len(s), func(i int) bool { return !s.Has(i) }) }

// Run is the versions from First to Last, with none missing.
type Run struct{ First, Last int }

// Runs splits s into maximal runs of consecutive versions.
func (s Set) Runs() (all []Run) {
	for i := range len(s) {
		switch {
		case !s.Has(i):
		case s.Has(i - 1):
			all[len(all)-1].Last = i
		default:
			all = append(all, Run{i, i})
		}
	}
	return all
}
