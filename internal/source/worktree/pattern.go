package worktree

import "strings"

// matchName matches one name against a pattern as git does: byte by byte, with *, ?, \ and
// bracket expressions. path.Match has other rules for brackets.
func matchName(pattern, name string) bool {
	// After a mismatch the latest * takes one more byte.
	starPattern, starName, starred := "", "", false
	for name != "" {
		if rest, ok := strings.CutPrefix(pattern, "*"); ok {
			pattern = rest
			starPattern, starName, starred = rest, name, true
		} else if rest, ok := matchByte(pattern, name[0]); ok {
			pattern, name = rest, name[1:]
		} else if starred {
			starName = starName[1:]
			pattern, name = starPattern, starName
		} else {
			return false
		}
	}
	return strings.Trim(pattern, "*") == ""
}

// matchByte matches c against the first element of pattern, and returns what follows that.
func matchByte(pattern string, c byte) (rest string, matched bool) {
	switch {
	case pattern == "" || pattern == `\`:
		return "", false
	case pattern[0] == '?':
		return pattern[1:], true
	case pattern[0] == '[':
		return matchBracket(pattern[1:], c)
	}
	literal, rest := cutLiteral(pattern)
	return rest, literal == c
}

// cutLiteral takes one byte, which may be escaped, off a pattern that is not empty.
func cutLiteral(pattern string) (literal byte, rest string) {
	if pattern[0] == '\\' && len(pattern) > 1 {
		return pattern[1], pattern[2:]
	}
	return pattern[0], pattern[1:]
}

// matchBracket is matchByte for what follows a "[". One that is never closed matches nothing.
func matchBracket(pattern string, c byte) (rest string, matched bool) {
	negated := strings.HasPrefix(pattern, "!") || strings.HasPrefix(pattern, "^")
	if negated {
		pattern = pattern[1:]
	}
	for first := true; pattern != ""; first = false {
		if pattern[0] == ']' && !first {
			return pattern[1:], matched != negated
		}
		if element, after, _ := strings.Cut(pattern, "]"); len(element) > 2 && strings.HasPrefix(element, "[:") && strings.HasSuffix(element, ":") {
			ranges, known := classRanges(element[2 : len(element)-1])
			if !known {
				return "", false
			}
			for ; ranges != ""; ranges = ranges[2:] {
				matched = matched || ranges[0] <= c && c <= ranges[1]
			}
			pattern = after
			continue
		}
		var low byte
		low, pattern = cutLiteral(pattern)
		high := low
		if len(pattern) > 1 && pattern[0] == '-' && pattern[1] != ']' {
			high, pattern = cutLiteral(pattern[1:])
		}
		matched = matched || c == low || low <= c && c <= high
	}
	return "", false
}

// classRanges returns the first and last byte of each range in a POSIX character class.
func classRanges(class string) (ranges string, known bool) {
	ranges, known = map[string]string{
		"alnum": "09AZaz", "alpha": "AZaz", "blank": "  \t\t", "cntrl": "\x00\x1f\x7f\x7f", "digit": "09", "graph": "!~",
		"lower": "az", "print": " ~", "punct": "!/:@[`{~", "space": "  \t\n\r\r", "upper": "AZ", "xdigit": "09AFaf",
	}[class]
	return ranges, known
}
