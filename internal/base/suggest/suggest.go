// Package suggest finds the names that a mistyped one may have meant.
package suggest

import (
	"cmp"
	"slices"
	"strings"
)

// Closest returns up to three candidates that tie for being most like word.
// Case and the choice between "-" and "_" are ignored.
func Closest(word string, candidates []string) []string {
	folded := fold(word)
	best := min(1+len(word)/4, 3)
	var found []string
	for _, c := range candidates {
		if c == word || max(len(c)-len(word), len(word)-len(c)) > best {
			continue
		}
		switch d := distance(folded, fold(c)); {
		case d < best:
			best, found = d, []string{c}
		case d == best:
			found = append(found, c)
		}
	}
	slices.SortFunc(found, func(a, b string) int { return cmp.Or(len(a)-len(b), strings.Compare(a, b)) })
	return found[:min(len(found), 3)]
}

// Hint formats Closest's answer as a question, or returns "" when there is none.
func Hint(word string, candidates []string) string {
	found := Closest(word, candidates)
	if len(found) == 0 {
		return ""
	}
	return "did you mean `" + strings.Join(found, "` or `") + "`?"
}

func fold(s string) string { return strings.ReplaceAll(strings.ToLower(s), "_", "-") }

// distance counts insertions, deletions, replacements and swaps of neighbours.
func distance(a, b string) int {
	older, prev, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range prev {
		prev[j] = j
	}
	for i := 1; i <= len(a); i++ {
		row[0] = i
		for j := 1; j <= len(b); j++ {
			replace := prev[j-1]
			if a[i-1] != b[j-1] {
				replace++
			}
			row[j] = min(replace, prev[j]+1, row[j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				row[j] = min(row[j], older[j-2]+1)
			}
		}
		older, prev, row = prev, row, older
	}
	return prev[len(b)]
}
