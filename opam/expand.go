package opam

import "strings"

// Expand replaces each %{variable}% and %{variable?yes:no}% in text, and %% by %.
// An undefined variable gives nothing.
func (e Env) Expand(text string) string { return e.expand(text, nil) }

func (e Env) expand(text string, escape *strings.Replacer) string {
	if !strings.Contains(text, "%") {
		return text
	}
	var out strings.Builder
	closable := true
	for {
		before, after, found := strings.Cut(text, "%")
		out.WriteString(before)
		if !found {
			return out.String()
		}
		if closable && strings.HasPrefix(after, "{") {
			var inner, rest string
			inner, rest, closable = strings.Cut(after[1:], "}%")
			if closable && !strings.Contains(inner, "\n") {
				value := e.interpolate(inner)
				if escape != nil {
					value = escape.Replace(value)
				}
				out.WriteString(value)
				text = rest
				continue
			}
		}
		out.WriteByte('%')
		text = strings.TrimPrefix(after, "%")
	}
}

// interpolate evaluates what stands between %{ and }%. As in opam, the last ":" and the
// last "?" before it divide a conditional, so the first choice may hold colons.
func (e Env) interpolate(inner string) string {
	head, no, hasColon := cutLast(inner, ":")
	name, yes, hasMark := cutLast(head, "?")
	if !hasColon || !hasMark {
		return e.ident(inner).String()
	}
	if name == "" { // "?pkg:var:" is the spelling for a package with a "+" in its name
		if pkg, variable, ok := cutLast(yes, ":"); ok {
			return e.across(pkg, variable, false).String()
		}
		return e.ident(no).String()
	}
	var value Datum
	if literal, ok := strings.CutPrefix(name, "?"); ok {
		v := ParseVariable(strings.TrimSuffix(literal, ":"))
		value = e.across(v.Package, v.Name, false)
	} else {
		value = e.ident(name)
	}
	if holds, _ := value.Bool(); holds {
		return yes
	}
	return no
}

func cutLast(text, separator string) (before, after string, found bool) {
	at := strings.LastIndex(text, separator)
	if at < 0 {
		return text, "", false
	}
	return text[:at], text[at+len(separator):], true
}

// Substitute turns the content of a .in file into that of its target. In a file
// that has opam's syntax, values put inside strings are escaped; any other file
// is expanded line by line.
func (e Env) Substitute(content []byte) []byte {
	text := string(content)
	var out strings.Builder
	if _, err := Parse("", content); err != nil {
		for line := range strings.Lines(text) {
			out.WriteString(e.Expand(strings.TrimSuffix(line, "\n")) + "\n")
		}
		return []byte(out.String())
	}
	escape := strings.NewReplacer(`\`, `\\`, `"`, `\"`)
	// The lexer knows no escaped CRLF; a stand-in of the same length keeps the offsets.
	l := lexer{src: strings.ReplaceAll(text, "\\\r\n", "\\\\\n")}
	done := 0
	for {
		l.skipBlanks()
		start := l.at
		t := l.next()
		if t.kind == tokenEnd {
			return []byte(out.String() + e.Expand(text[done:]))
		}
		if t.kind == tokenAtom && t.atom == KindString {
			out.WriteString(e.Expand(text[done:start]) + e.expand(text[start:l.at], escape))
			done = l.at
		}
	}
}
