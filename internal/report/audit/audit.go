// Package audit reads OCaml's security advisories and checks a lock against them.
//
// An advisory is a Markdown file that starts with a fenced block in opam's syntax.
package audit

import (
	"strings"

	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/opam"
)

// Advisory is one published vulnerability.
type Advisory struct {
	ID string `json:"id"`
	// Aliases are its names elsewhere, such as a CVE number.
	Aliases  []string `json:"aliases"`
	Summary  string   `json:"summary"`
	Severity string   `json:"severity,omitempty"`
	// References are URLs that tell more.
	References []string `json:"references"`

	affected  *opam.Formula
	withdrawn bool
}

const fence = "```"

// Parse reads an advisory; path only names it in errors.
func Parse(path string, data []byte) (Advisory, error) {
	text := string(textfile.Decode(data))
	before, block, _ := strings.Cut(text, fence)
	_, block, _ = strings.Cut(block, "\n")
	header, body, closed := strings.Cut(block, "\n"+fence)
	if !closed || strings.TrimSpace(before) != "" {
		return Advisory{}, &opam.Error{File: path, Pos: opam.Pos{Line: 1, Column: 1}, Message: "an advisory starts with a block between two lines of " + fence}
	}
	// The blank lines keep each field on the line that it has in the file.
	file, err := opam.Parse(path, []byte(before+"\n"+header))
	if err != nil {
		return Advisory{}, err
	}
	a := Advisory{Aliases: []string{}, References: []string{}, Summary: title(body)}
	for _, field := range file.Fields {
		switch value := field.Value; field.Name {
		case "id":
			a.ID = value.Text
		case "aliases":
			for _, alias := range value.Elements() {
				a.Aliases = append(a.Aliases, alias.Text)
			}
		case "severity_score":
			a.Severity = value.Text
		case "withdrawn":
			a.withdrawn = true
		case "references":
			for _, row := range value.Rows() {
				if parts := row.Elements(); len(parts) == 2 {
					a.References = append(a.References, parts[1].Text)
				}
			}
		case "affected":
			if a.affected, err = opam.ParseFormula(strings.Trim(value.String(), "[]")); err != nil {
				return Advisory{}, &opam.Error{File: path, Pos: field.Pos, Message: `affected: takes packages and versions, as in "name" {< "1.2"}`}
			}
		}
	}
	if a.ID == "" || a.affected == nil {
		return Advisory{}, &opam.Error{File: path, Pos: opam.Pos{Line: 1, Column: 1}, Message: "an advisory needs the fields id and affected"}
	}
	return a, nil
}

// title returns a Markdown text's first heading.
func title(body string) string {
	for line := range strings.Lines(body) {
		if strings.HasPrefix(line, "#") {
			return strings.TrimSpace(strings.TrimLeft(line, "#"))
		}
	}
	return ""
}
