package bounds

import (
	"slices"
	"strconv"
	"strings"
)

// respell returns opam's spelling of a text in another notation, or "" if it sees none.
func respell(text string) string {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "", "any", "latest", "x", "{}":
		return Any
	}
	plain := strings.NewReplacer(
		"≥", ">=", "≤", "<=", "≠", "!=", "===", "", "==", "", "=>", ">=", "=<", "<=", "<>", "!=", "&&", ",", "||", "|",
		" and ", ", ", " or ", " | ", "{", "", "}", "", "“", "", "”", "", "‘", "", "’", "", "\u00a0", " ",
	).Replace(text)
	changed := plain != text
	alternatives := strings.Split(plain, "|")
	for i, alternative := range alternatives {
		terms := strings.Split(strings.ReplaceAll(alternative, "&", ","), ",")
		for j, term := range terms {
			terms[j] = strings.TrimSpace(term)
			if right := respellRange(terms[j]); right != "" {
				terms[j] = right
				changed = true
			}
		}
		alternatives[i] = strings.Join(terms, ", ")
	}
	if !changed {
		return ""
	}
	return strings.Join(alternatives, " | ")
}

// respellRange rewrites ^1.2, ~1.2, ~> 1.2, ~= 1.2, 1.*, 1.x and 1 - 2 as two bounds.
func respellRange(term string) string {
	if low, high, ok := strings.Cut(term, " - "); ok {
		return ">= " + low + ", <= " + high
	}
	version := strings.TrimLeft(term, "^~>= ")
	operator := strings.TrimSpace(strings.TrimSuffix(term, version))
	if operator == "~" && !IsNumbered(version) {
		return "" // a version that starts with a tilde, such as opam's ~dev
	}
	parts := strings.Split(version, ".")
	wildcard := slices.IndexFunc(parts, func(part string) bool { return part == "*" || part == "x" || part == "X" })
	if wildcard > 0 {
		parts = parts[:wildcard]
	}
	var fixed int // how many leading parts may not change
	switch {
	case operator == "^":
		fixed = 1 + slices.IndexFunc(parts, func(part string) bool { return strings.Trim(part, "v0") != "" })
	case operator == "~":
		fixed = min(2, len(parts))
	case operator == "~>" || operator == "~=":
		fixed = max(1, len(parts)-1)
	case wildcard <= 0:
		return ""
	case operator == "" || operator == "=":
		fixed = len(parts)
	}
	lower := ">= " + strings.Join(parts, ".")
	if fixed == 0 {
		return lower
	}
	digits := strings.TrimPrefix(parts[fixed-1], "v")
	n, err := strconv.Atoi(digits)
	if err != nil {
		return lower
	}
	next := strconv.Itoa(n + 1)
	parts[fixed-1] = strings.TrimSuffix(parts[fixed-1], digits) + strings.Repeat("0", max(0, len(digits)-len(next))) + next
	return lower + ", < " + strings.Join(parts[:fixed], ".")
}
