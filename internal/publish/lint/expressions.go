package lint

import (
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/opamfile/legacy"
	"github.com/opamx/opamx/opam"
)

func names(f *opam.Formula) map[string]bool {
	set := map[string]bool{}
	for atom := range f.Atoms() {
		set[atom.Name] = true
	}
	return set
}

func (c *checker) dependencies() {
	p := c.p
	required := names(p.Depends.Reduce(opam.DependencyFlags{Build: true, Post: true}.Over(p.Scope(nil))))
	for atom := range p.Depopts.Atoms() {
		if required[atom.Name] {
			c.add(Error, 31, c.line("depopts"), "%s is in both depends and depopts", atom.Name)
		}
		if slices.Contains(atom.Constraint.Variables(), "post") {
			c.add(Warning, 50, c.line("depopts"), "post means nothing for the optional dependency %s", atom.Name)
		}
	}
	for atom := range p.Depends.Atoms() {
		if variables := atom.Constraint.Variables(); slices.Contains(variables, "post") && slices.Contains(variables, "build") {
			c.add(Warning, 50, c.line("depends"), "%s cannot be needed both to build and only afterwards", atom.Name)
		}
	}
	wanted := names(opam.All(p.Depends, p.Depopts))
	for _, pin := range p.PinDepends {
		if !wanted[pin.Name] {
			c.add(Warning, 74, c.line("pin-depends"), "%s is pinned, but is in neither depends nor depopts", pin.Name)
		}
	}
}

// scope is where in a definition an expression stands.
type scope struct {
	field   string
	formula bool // the field is depends, depopts or conflicts
	braces  bool
	negated bool
	bound   bool // the value is the version in a bound, such as = _:version
	// tolerated is set where opam lets a mistake pass, so that repositories hold it: it is a warning there.
	tolerated bool
	command   bool
	// present holds the packages whose variables may be used here.
	present []string
}

func (c *checker) expressions() {
	present := []string{"_", c.p.Name}
	for atom := range opam.All(c.p.Depends, c.p.Depopts).Atoms() {
		present = append(present, atom.Name)
	}
	for _, field := range c.file.Fields {
		switch field.Name {
		case "depends", "depopts", "conflicts":
			c.expression(field.Value, scope{field: field.Name, formula: true})
		case "available", "patches", "messages", "post-messages", "depexts", "build-env", "setenv":
			c.expression(field.Value, scope{field: field.Name, present: present, tolerated: strings.HasSuffix(field.Name, "env")})
		case "build", "run-test", "install", "remove", "build-test", "build-doc":
			c.expression(field.Value, scope{field: field.Name, present: present, command: true})
			for _, row := range field.Value.Rows() {
				c.program(row)
			}
		}
	}
}

func (s scope) severity() Severity {
	if s.tolerated {
		return Warning
	}
	return Error
}

func (c *checker) program(command opam.Value) {
	terms, _ := command.Options()
	if words := terms.Elements(); len(words) > 0 {
		if first, _ := words[0].Options(); first.Kind == opam.KindString && first.Text == "make" {
			c.add(Error, 39, first.Pos.Line, "write make without quotes, so that it is GNU make everywhere")
		}
	}
}

func (c *checker) expression(v opam.Value, s scope) {
	line := v.Pos.Line
	switch v.Kind {
	case opam.KindIdent:
		c.variable(v.Text, line, s)
	case opam.KindString:
		c.text(v.Text, line, s)
	case opam.KindOption:
		inner := s
		inner.braces, inner.tolerated = true, s.tolerated || s.command && v.Items[0].Kind != opam.KindList
		for _, option := range v.Items[1:] {
			if option.Kind == opam.KindString && s.formula && !strings.Contains(option.Text, "%{") && option.Text != "true" && option.Text != "false" {
				c.add(Warning, 66, line, `{%q} is never true; for that version write {= %[1]q}`, option.Text)
			}
			c.expression(option, inner)
			if name, ok := strings.CutSuffix(option.Text, ":installed"); ok {
				s.present = append(slices.Clip(s.present), name)
			}
		}
		c.expression(v.Items[0], s)
		return
	case opam.KindBound:
		s.bound = true
	case opam.KindPrefix:
		s.negated = s.negated != (v.Text == "!")
	case opam.KindLogic:
		if v.Text == "&" && s.field == "conflicts" && !s.braces {
			c.add(Error, 43, line, "& between conflicts is read as |; list them apart")
		}
	case opam.KindCompare:
		for i, side := range v.Items {
			other := v.Items[1-i]
			if proper := legacy.Spelling(side.Text, other.Text); side.Kind == opam.KindIdent && other.Kind == opam.KindString && proper != other.Text {
				c.add(s.severity(), 55, line, "%s is never %q; write %q", side.Text, other.Text, proper)
			}
		}
	}
	for _, item := range v.Items {
		c.expression(item, s)
	}
}

func (c *checker) text(text string, line int, s scope) {
	for rest := strings.ReplaceAll(text, "%%{", ""); ; {
		_, after, found := strings.Cut(rest, "%{")
		if !found {
			return
		}
		var inner string
		inner, rest, found = strings.Cut(after, "}%")
		if !found {
			c.add(s.severity(), 45, line, "%q opens %%{ and does not close it with }%%", text)
			return
		}
		if name, _, _ := strings.Cut(inner, "?"); name != "" {
			if pkg := opam.ParseVariable(name).Package; strings.Contains(pkg+"+", "++") {
				c.add(Warning, 69, line, "the + in %s joins packages here; write %%{?%s:}%%", pkg, name)
			}
			c.variable(name, line, s)
		}
	}
}

func (c *checker) variable(name string, line int, s scope) {
	switch v := opam.ParseVariable(name); {
	case v.Package != "":
		c.packageVariable(v, line, s)
	case name == "ocaml-version":
		c.add(Error, 32, line, `the variable ocaml-version is gone: depend on "ocaml", and use ocaml:version`)
	case (name == "build" || name == "post") && s.negated && s.formula:
		c.add(Error, 51, line, "!%s has no defined meaning", name)
	case (name == "test" || name == "doc") && s.braces:
		c.add(Warning, 58, line, "the variable %s is now called with-%[1]s", name)
	case name == "with-test" && s.field == "run-test":
		c.add(Warning, 61, line, "with-test is undefined in run-test, which runs only for tests anyway")
	}
}

func (c *checker) packageVariable(v opam.Variable, line int, s scope) {
	foreign := v.Package != "_" && v.Package != c.p.Name
	switch {
	case s.formula && foreign:
		c.add(Error, 29, line, "%s cannot use %s: no package is installed yet when it is read", s.field, v)
	case s.formula && !s.bound:
		c.add(Error, 29, line, "a condition in %s can use only global variables, not %s", s.field, v)
	case s.field == "available":
		c.add(Error, 34, line, "available can use only global variables, not %s", v)
	case foreign && v.Name != "installed" && v.Name != "enable" && s.field != "post-messages" && !slices.Contains(s.present, v.Package):
		c.add(Warning, 41, line, "%s is used, but %s is in neither depends nor depopts", v, v.Package)
	}
}
