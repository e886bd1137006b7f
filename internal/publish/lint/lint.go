// Package lint finds mistakes in package definitions and manifests. A check that opam
// also makes has opam's number.
package lint

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/opamx/opamx/internal/opamfile/pkgdef"
	"github.com/opamx/opamx/opam"
)

// Severity tells whether a finding makes the file unfit for a repository.
type Severity string

// The severities.
const (
	Error   Severity = "error"
	Warning Severity = "warning"
)

// Finding is one mistake. Line is zero if it has no one place, and Code if opam has no such check.
type Finding struct {
	File     string   `json:"file"`
	Line     int      `json:"line,omitempty"`
	Severity Severity `json:"severity"`
	Code     int      `json:"code,omitempty"`
	Message  string   `json:"message"`
}

// Place returns "file:line", or the file alone.
func (f Finding) Place() string {
	if f.Line == 0 {
		return f.File
	}
	return f.File + ":" + strconv.Itoa(f.Line)
}

// Label returns the severity and the code, as in "error 23".
func (f Finding) Label() string {
	if f.Code == 0 {
		return string(f.Severity)
	}
	return string(f.Severity) + " " + strconv.Itoa(f.Code)
}

func (f Finding) String() string { return f.Place() + ": " + f.Label() + ": " + f.Message }

// Errors returns the findings that are errors.
func Errors(findings []Finding) []Finding {
	return slices.DeleteFunc(slices.Clone(findings), func(f Finding) bool { return f.Severity != Error })
}

// checker holds one definition. The syntax gives lines and what decoding drops.
type checker struct {
	files    pkgdef.Files
	file     *opam.File
	p        *opam.Package
	findings []Finding
}

func (c *checker) add(severity Severity, code, line int, format string, args ...any) {
	f := Finding{c.files.Path, line, severity, code, fmt.Sprintf(format, args...)}
	if !slices.Contains(c.findings, f) {
		c.findings = append(c.findings, f)
	}
}

// line returns where a field starts, or zero.
func (c *checker) line(name string) int {
	if field := c.file.Field(name); field != nil {
		return field.Pos.Line
	}
	return 0
}

func (c *checker) unreadable(code int, err error) []Finding {
	if e, ok := errors.AsType[*opam.Error](err); ok {
		c.add(Error, code, e.Line, "%s", e.Message)
	} else {
		c.add(Error, code, 0, "%v", err)
	}
	return c.findings
}

// Definition checks an opam file and what lies beside it. One of format 1.2 is judged as converted.
func Definition(files pkgdef.Files) []Finding {
	c := &checker{files: files}
	var err error
	if c.file, err = opam.Parse(files.Path, files.Opam); err != nil {
		return c.unreadable(2, err)
	}
	if !c.extraFilePaths() {
		return c.findings
	}
	// extra-files has checks of its own, which see the field as written.
	bare := files
	bare.Overlays = nil
	if c.p, _, err = pkgdef.Parse(bare); err != nil {
		return c.unreadable(3, err)
	}
	for _, warning := range c.file.Warnings {
		c.add(Warning, 0, warning.Line, "%s", warning.Message)
	}
	if c.format() {
		c.fields()
		c.extraFiles()
	} else {
		c.file = c.p.File()
	}
	c.metadata()
	c.flags()
	c.dependencies()
	c.expressions()
	c.sources()
	c.subpath()
	slices.SortStableFunc(c.findings, func(a, b Finding) int { return cmp.Or(cmp.Compare(a.Line, b.Line), cmp.Compare(a.Code, b.Code)) })
	return c.findings
}
