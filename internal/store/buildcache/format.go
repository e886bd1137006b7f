package buildcache

import (
	"slices"
	"strings"
)

// Keys have two formats. The first release wrote format 1, which has no part of the kinds Format,
// Probe and Variable, and names the system's patch release. Builds with such keys stay in use.

// FormatPart is the part that marks a key of format 2.
func FormatPart() Part { return Part{Kind: Format, Value: "2"} }

// IsFormat1 reports whether k is a key as the first release made them.
func (k Key) IsFormat1() bool { return !slices.Contains(k.Parts, FormatPart()) }

// AsFormat1 returns the key that the first release gave the same build. exact is the host's parts
// as they were before Coarse.
func (k Key) AsFormat1(exact []Part) Key {
	former := Key{Package: k.Package}
	for _, p := range k.Parts {
		if p.Kind == Format || p.Kind == Probe || p.Kind == Variable {
			continue
		}
		if i := slices.IndexFunc(exact, func(e Part) bool { return e.Kind == p.Kind && e.Name == p.Name }); i >= 0 {
			p = exact[i]
		}
		former.Parts = append(former.Parts, p)
	}
	return former
}

// Coarse returns parts without what a patch release of the system changes: the third number of its
// version, and the distributor's revision of each tool.
func Coarse(parts []Part) []Part {
	parts = slices.Clone(parts)
	for i, p := range parts {
		switch {
		case p.Kind == Platform && p.Name == "os-version":
			numbers := strings.Split(p.Value, ".")
			parts[i].Value = strings.Join(numbers[:min(len(numbers), 2)], ".")
		case p.Kind == Toolchain:
			parts[i].Value = withoutRevision(p.Value)
		}
	}
	return parts
}

// withoutRevision turns "gcc (Debian 12.2.0-14) 12.2.0" into "gcc 12.2.0", and "ld 2.35-54.el9" into "ld 2.35".
func withoutRevision(line string) string {
	var words []string
	depth := 0
	for word := range strings.FieldsSeq(line) {
		bracketed := depth > 0 || word[0] == '('
		depth += strings.Count(word, "(") - strings.Count(word, ")")
		if bracketed {
			continue
		}
		if word[0] >= '0' && word[0] <= '9' {
			word, _, _ = strings.Cut(word, "-")
		}
		words = append(words, word)
	}
	return strings.Join(words, " ")
}

// Value returns that of a part, or "" if k has none of that kind and name.
func (k Key) Value(kind Kind, name string) string {
	for _, p := range k.Parts {
		if p.Kind == kind && p.Name == name {
			return p.Value
		}
	}
	return ""
}
