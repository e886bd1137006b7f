package opam

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/limits"
)

// decoder turns parsed values into typed ones. It keeps its first error and carries on with
// zero values, so that callers check once, at the end.
type decoder struct {
	path     string
	field    string
	atoms    int
	err      *Error
	warnings []*Error
}

func (d *decoder) at(pos Pos, message string) *Error {
	if d.field != "" {
		message = "in " + d.field + ": " + message
	}
	return &Error{File: d.path, Pos: pos, Message: message, Field: d.field}
}

func (d *decoder) fail(pos Pos, message string) {
	if d.err == nil {
		d.err = d.at(pos, message)
	}
}

func (d *decoder) warn(pos Pos, message string) { d.warnings = append(d.warnings, d.at(pos, message)) }

func (d *decoder) check(pos Pos, err error) {
	if err != nil {
		d.fail(pos, err.Error())
	}
}

func (d *decoder) expected(v Value, what string) {
	if d.err == nil {
		d.fail(v.Pos, fmt.Sprintf("expected %s, found %.60s", what, v))
	}
}

func (d *decoder) result() error {
	if d.err == nil {
		return nil
	}
	return d.err
}

func (d *decoder) member(member any, v Value) {
	switch m := member.(type) {
	case *string:
		*m = d.text(v)
	case *[]string:
		*m = d.texts(v)
	case identifiers:
		*m.names = mapped(v.Elements(), d.ident)
	case **Formula:
		*m = d.formula(FormulaAnd, v.Elements())
	case alternatives:
		*m.formula = d.formula(FormulaOr, v.Elements())
	case **Filter:
		*m = d.condition(v.Elements(), false)
	case *[]Command:
		*m = d.commands(v)
	case *[]Guarded:
		*m = mapped(v.Elements(), d.guarded)
	case *[]EnvUpdate:
		for _, row := range v.Rows() {
			*m = append(*m, mapped(row.Elements(), d.update)...)
		}
	case *[]Depext:
		*m = d.depexts(v)
	case *[]PinDepend:
		*m = mapped(v.Rows(), d.pinDepend)
	case *[]FileChecksum:
		*m = mapped(v.Rows(), d.fileChecksum)
	}
}

// demoteError turns the error, if there is one, into a warning that ends with its consequence.
func (d *decoder) demoteError(consequence string) bool {
	if d.err == nil {
		return false
	}
	d.err.Message += "; " + consequence
	d.warnings = append(d.warnings, d.err)
	d.err = nil
	return true
}

// optionalMember is member for a field whose error is only a warning, and leaves it empty.
func (d *decoder) optionalMember(member any, v Value) {
	if d.err != nil {
		return
	}
	d.member(member, v)
	if !d.demoteError("the field is ignored") {
		return
	}
	switch m := member.(type) {
	case *string:
		*m = ""
	case *[]string:
		*m = nil
	case *[]Guarded:
		*m = nil
	}
}

func (d *decoder) text(v Value) string {
	if v.Kind == KindList && len(v.Items) == 1 {
		v = v.Items[0]
	}
	if v.Kind != KindString {
		d.expected(v, "a string in double quotes")
	}
	return v.Text
}

func (d *decoder) texts(v Value) []string { return mapped(v.Elements(), d.text) }

func (d *decoder) ident(v Value) string {
	if v.Kind != KindIdent {
		d.expected(v, "a name without quotes")
	}
	return v.Text
}

func (d *decoder) condition(values []Value, bounds bool) *Filter {
	if len(values) == 1 {
		return d.filter(values[0], bounds)
	}
	return And(mapped(values, func(v Value) *Filter { return d.filter(v, bounds) })...)
}

func (d *decoder) filter(v Value, bounds bool) *Filter {
	args := func(bounds bool) []*Filter {
		return mapped(v.Items, func(item Value) *Filter { return d.filter(item, bounds) })
	}
	switch {
	case v.Kind == KindString || v.Kind == KindInt:
		return &Filter{Op: FilterString, Text: v.Text}
	case v.Kind == KindBool:
		return &Filter{Op: FilterBool, Text: v.Text}
	case v.Kind == KindIdent:
		return &Filter{Op: FilterVar, Text: v.Text}
	case v.Kind == KindGroup && len(v.Items) > 0, v.Kind == KindLogic && v.Text == "&":
		return And(args(bounds)...)
	case v.Kind == KindLogic:
		return Or(args(bounds)...)
	case v.Kind == KindCompare:
		return &Filter{Op: FilterCompare, Relation: parseRelation(v.Text), Args: args(false)}
	case v.Kind == KindBound && bounds:
		return &Filter{Op: FilterBound, Relation: parseRelation(v.Text), Args: args(false)}
	case v.Kind == KindPrefix && v.Text == "!":
		return &Filter{Op: FilterNot, Args: args(bounds)}
	case v.Kind == KindPrefix:
		return &Filter{Op: FilterDefined, Args: args(false)}
	}
	d.expected(v, `a condition, such as os = "linux"`)
	return &Filter{Op: FilterBool, Text: "false"}
}

// formula reads a field's values. Those that stand side by side, at any depth, are joined by op.
func (d *decoder) formula(op FormulaOp, values []Value) *Formula {
	var read func(Value) *Formula
	read = func(v Value) *Formula {
		switch {
		case v.Kind == KindGroup:
			return d.formula(op, v.Items)
		case v.Kind == KindLogic && v.Text == "&":
			return All(mapped(v.Items, read)...)
		case v.Kind == KindLogic:
			return Any(mapped(v.Items, read)...)
		}
		name, options := v.Options()
		if name.Kind != KindString {
			d.expected(name, `a package, such as "dune" {>= "3.0"}`)
		}
		d.check(name.Pos, CheckName(name.Text))
		d.atoms++
		if d.atoms == limits.FormulaAtoms+1 {
			d.fail(v.Pos, fmt.Sprintf("more packages than the limit of %d", limits.FormulaAtoms))
		}
		return Atom(name.Text, d.condition(options, true))
	}
	return joinFormulas(op, mapped(values, read))
}

// filtered splits `value {filter}`.
func (d *decoder) filtered(v Value) (Value, *Filter) {
	v, options := v.Options()
	return v, d.condition(options, false)
}

func (d *decoder) commands(v Value) []Command {
	var commands []Command
	for _, row := range v.Rows() {
		terms, filter := d.filtered(row)
		if c := (Command{mapped(terms.Elements(), d.term), filter}); len(c.Terms) > 0 {
			commands = append(commands, c)
		}
	}
	return commands
}

func (d *decoder) term(v Value) Term {
	v, filter := d.filtered(v)
	if v.Kind != KindString && v.Kind != KindIdent {
		d.expected(v, "a string or a variable")
	}
	return Term{Text: v.Text, Variable: v.Kind == KindIdent, Filter: filter}
}

func (d *decoder) guarded(v Value) Guarded {
	v, filter := d.filtered(v)
	return Guarded{d.text(v), filter}
}

func (d *decoder) update(v Value) EnvUpdate {
	if v.Kind != KindUpdate && (v.Kind != KindCompare || v.Text != "=") {
		d.expected(v, `an update, such as NAME = "value"`)
		return EnvUpdate{}
	}
	return EnvUpdate{d.ident(v.Items[0]), UpdateOp(v.Text), d.text(v.Items[1])}
}

func (d *decoder) pair(v Value, what string) (string, Value) {
	if v.Kind != KindList || len(v.Items) != 2 {
		d.expected(v, what)
		return "", v
	}
	return d.text(v.Items[0]), v.Items[1]
}

func (d *decoder) pinDepend(v Value) PinDepend {
	id, url := d.pair(v, `["name.version" "url"]`)
	name, version, err := ParseID(id)
	d.check(v.Pos, err)
	return PinDepend{name, version, d.text(url)}
}

func (d *decoder) fileChecksum(v Value) FileChecksum {
	path, sum := d.pair(v, `["file" "checksum"]`)
	return FileChecksum{path, d.checksum(sum)}
}

func (d *decoder) checksum(v Value) Checksum {
	sum, err := ParseChecksum(d.text(v))
	d.check(v.Pos, err)
	return sum
}

func (d *decoder) section(p *Package, field *Field) {
	switch field.Name {
	case "url":
		p.Source = d.source(field)
		if at := slices.IndexFunc(field.Fields, func(f Field) bool { return f.Name == "subpath" }); at >= 0 {
			p.Subpath = d.text(field.Fields[at].Value)
		}
	case "extra-source":
		if field.Label == "" {
			d.fail(field.Pos, `the file's name is missing, as in extra-source "fix.patch" { … }`)
		}
		if slices.ContainsFunc(p.ExtraSources, func(e ExtraSource) bool { return e.Path == field.Label }) {
			d.warn(field.Pos, fmt.Sprintf("%q is given twice", field.Label))
		}
		p.ExtraSources = append(p.ExtraSources, ExtraSource{field.Label, *d.source(field)})
	default:
		d.warn(field.Pos, "unknown section, ignored")
	}
}

func (d *decoder) source(section *Field) *Source {
	s := &Source{}
	for _, field := range section.Fields {
		switch field.Name {
		case "src", "archive", "http", "local":
			s.URL = d.text(field.Value)
		case "git", "hg", "darcs":
			s.URL = d.text(field.Value)
			if u, err := ParseURL(s.URL); err == nil && !u.IsVCS() {
				if u.Backend == Local {
					s.URL = "file://" + u.Address
				}
				s.URL = field.Name + "+" + s.URL
			}
		case "checksum":
			s.Checksums = mapped(field.Value.Elements(), d.checksum)
		case "mirrors":
			s.Mirrors = d.texts(field.Value)
		default:
			if field.Name != "subpath" || section.Name != "url" {
				d.warn(field.Pos, "unknown field "+field.Name+", ignored")
			}
		}
	}
	if s.URL == "" {
		d.fail(section.Pos, "src: is missing")
	}
	return s
}

// checkPathParts checks the name, the version and the subpath, which become parts of paths.
func (d *decoder) checkPathParts(f *File, p *Package) {
	if field := f.Field("name"); field != nil && !d.dropWatermark(field, &p.Name) {
		d.check(field.Pos, CheckName(p.Name))
	}
	if field := f.Field("version"); field != nil && !d.dropWatermark(field, (*string)(&p.Version)) {
		d.check(field.Pos, p.Version.Check())
	}
	if p.Subpath != "" {
		d.field = "x-subpath"
		field := cmp.Or(f.Field("x-subpath"), f.Field("url"))
		var err error
		p.Subpath, err = CleanSubpath(p.Subpath)
		d.check(field.Pos, err)
	}
}

// dropWatermark empties a value such as "%%VERSION%%", which a release tool has yet to replace.
func (d *decoder) dropWatermark(field *Field, value *string) bool {
	d.field = field.Name
	if strings.Count(*value, "%%") < 2 {
		return false
	}
	d.warn(field.Pos, fmt.Sprintf("%q is a watermark, ignored", *value))
	*value = ""
	return true
}

// Strings reads the named field as a list of strings; it is empty when absent.
func (f *File) Strings(name string) ([]string, error) { return decodeField[[]string](f, name) }

// Guarded reads the named field as a list of strings with filters; it is empty when absent.
func (f *File) Guarded(name string) ([]Guarded, error) { return decodeField[[]Guarded](f, name) }

// Updates reads the named field as environment updates; it is empty when absent.
func (f *File) Updates(name string) ([]EnvUpdate, error) { return decodeField[[]EnvUpdate](f, name) }

func decodeField[T any](f *File, name string) (T, error) {
	var member T
	d := decoder{path: f.Path, field: name}
	if field := f.Field(name); field != nil {
		d.member(&member, field.Value)
	}
	return member, d.result()
}
