package opam

import (
	"slices"
	"strings"
)

// UpdateOp is the way in which an EnvUpdate changes its variable.
type UpdateOp string

// The operators. Lists are separated by colons, unless WithSemicolons is applied.
const (
	Set            UpdateOp = "="
	Prepend        UpdateOp = "+="
	Append         UpdateOp = "=+"
	PrependDefault UpdateOp = ":="  // an unset or empty variable gets an empty last entry
	AppendDefault  UpdateOp = "=:"  // an unset or empty variable gets an empty first entry
	PrependInPlace UpdateOp = "=+=" // as Prepend, once the previous switch's entry is gone
	PrependBoth    UpdateOp = "=:=" // as PrependDefault, likewise
)

// WithSemicolons returns op for a list that is separated by semicolons, which a package
// can ask for in x-env-path-rewrite. Set stays as it is.
func (op UpdateOp) WithSemicolons() UpdateOp {
	base, _ := op.Split()
	if base == Set {
		return Set
	}
	return base + ";"
}

// Split returns the operator as opam writes it, and the separator of its list.
func (op UpdateOp) Split() (base UpdateOp, separator string) {
	if base, ok := strings.CutSuffix(string(op), ";"); ok {
		return UpdateOp(base), ";"
	}
	return op, ":"
}

// EnvUpdate is a change to one environment variable.
type EnvUpdate struct {
	Name  string
	Op    UpdateOp
	Value string
}

// Apply returns the variable's new value, given its old one ("" when unset). An
// empty Value changes nothing, except with Set.
func (u EnvUpdate) Apply(old string) string {
	op, separator := u.Op.Split()
	addsEmptyEntry := strings.Contains(string(op), ":")
	switch {
	case op == Set:
		return u.Value
	case u.Value == "":
		return old
	case old == "" && !addsEmptyEntry:
		return u.Value
	case old == separator && op != PrependInPlace:
		old = "" // a lone separator is one empty entry, not two
	}
	if op == Append || op == AppendDefault {
		return old + separator + u.Value
	}
	return u.Value + separator + old
}

// rewriteField is the extension that gives variables their separator and, on Windows,
// the form of their paths.
const rewriteField = "x-env-path-rewrite"

// separators applies the rows [NAME SEPARATOR FORMAT] of a rewriteField to p's updates.
func (d *decoder) separators(p *Package, field *Field) {
	d.field = field.Name
	for _, row := range field.Value.Rows() {
		if row.Kind != KindList || len(row.Items) != 3 || d.unixSeparator(row.Items[1]) != ";" {
			continue
		}
		for _, updates := range [][]EnvUpdate{p.SetEnv, p.BuildEnv} {
			for i, u := range updates {
				if u.Name == row.Items[0].Text {
					updates[i].Op = u.Op.WithSemicolons()
				}
			}
		}
	}
}

// unixSeparator evaluates a separator, or a choice of them such as
// (";" {os = "win32"} | ":" {os != "win32"}). Such filters only tell Windows from the rest.
func (d *decoder) unixSeparator(v Value) string {
	if v.Kind == KindGroup || v.Kind == KindLogic || v.Kind == KindList {
		for _, choice := range v.Items {
			if separator := d.unixSeparator(choice); separator != "" {
				return separator
			}
		}
		return ""
	}
	separator, filter := d.filtered(v)
	if !filter.Holds(Variables{"os": String("linux")}.Env()) {
		return ""
	}
	return separator.Text
}

// encodeSeparators returns the rewriteField that p's updates need, if p has none of its own.
func encodeSeparators(p *Package) []Field {
	var names []string
	for _, u := range slices.Concat(p.SetEnv, p.BuildEnv) {
		if _, separator := u.Op.Split(); separator == ";" && !slices.Contains(names, u.Name) {
			names = append(names, u.Name)
		}
	}
	if len(names) == 0 || slices.ContainsFunc(p.Extensions, func(f Field) bool { return f.Name == rewriteField }) {
		return nil
	}
	rows := mapped(names, func(name string) Value {
		return ListValue(identValue(name), StringValue(";"), StringValue("target"))
	})
	return []Field{{Name: rewriteField, Value: ListValue(rows...)}}
}
