package opam

import (
	"iter"
	"slices"
)

// FormulaOp tells which form a Formula has.
type FormulaOp uint8

// The forms of a formula.
const (
	FormulaAtom FormulaOp = iota // Name {Constraint}
	FormulaAnd                   // all of Args
	FormulaOr                    // any of Args
)

// Formula is a requirement on packages. A nil Formula is always satisfied.
type Formula struct {
	Op         FormulaOp
	Name       string
	Constraint *Filter
	Args       []*Formula
}

// ParseFormula reads what a depends: list may hold, such as `"a" {>= "1"} | "b"`.
func ParseFormula(text string) (*Formula, error) {
	values, err := parseValues(text)
	if err != nil {
		return nil, err
	}
	d := decoder{path: StringValue(text).String()}
	return d.formula(FormulaAnd, values), d.result()
}

// Atom returns the formula `"name" {constraint}`.
func Atom(name string, constraint *Filter) *Formula {
	return &Formula{Name: name, Constraint: constraint}
}

// All returns the conjunction of the formulas that are not nil.
func All(formulas ...*Formula) *Formula { return joinFormulas(FormulaAnd, formulas) }

// Any returns the disjunction of the formulas that are not nil.
func Any(formulas ...*Formula) *Formula { return joinFormulas(FormulaOr, formulas) }

func joinFormulas(op FormulaOp, formulas []*Formula) *Formula {
	return join(formulas, func(args []*Formula) *Formula { return &Formula{Op: op, Args: args} }, func(f *Formula) []*Formula {
		if f.Op != op {
			return nil
		}
		return f.Args
	})
}

// Reduce evaluates f's variables, leaving only version bounds. An atom whose
// condition fails is deleted, and is then neither true nor false: of `a {cond} | b`,
// b remains.
func (f *Formula) Reduce(env Env) *Formula {
	if f == nil {
		return nil
	}
	if f.Op != FormulaAtom {
		return joinFormulas(f.Op, mapped(f.Args, func(arg *Formula) *Formula { return arg.Reduce(env) }))
	}
	switch bounds, applies := f.Constraint.Reduce(env); {
	case !applies:
		return nil
	case bounds == f.Constraint:
		return f
	default:
		return Atom(f.Name, bounds)
	}
}

// Satisfied reports whether a reduced formula holds for the given packages.
func (f *Formula) Satisfied(installed func(name string) (Version, bool)) bool {
	if f == nil {
		return true
	}
	if f.Op == FormulaAtom {
		version, ok := installed(f.Name)
		return ok && f.Constraint.Allows(version)
	}
	decisive := f.Op == FormulaOr
	return decisive == slices.ContainsFunc(f.Args, func(arg *Formula) bool { return arg.Satisfied(installed) == decisive })
}

// Atoms yields the atoms of f from left to right.
func (f *Formula) Atoms() iter.Seq[*Formula] {
	return func(yield func(*Formula) bool) { f.walk(yield) }
}

func (f *Formula) walk(yield func(*Formula) bool) bool {
	if f == nil {
		return true
	}
	if f.Op == FormulaAtom {
		return yield(f)
	}
	return !slices.ContainsFunc(f.Args, func(arg *Formula) bool { return !arg.walk(yield) })
}

// Conjuncts returns the parts of f that must all hold.
func (f *Formula) Conjuncts() []*Formula { return f.parts(FormulaAnd) }

func (f *Formula) parts(op FormulaOp) []*Formula {
	switch {
	case f == nil:
		return nil
	case f.Op == op:
		return f.Args
	}
	return []*Formula{f}
}

// String prints f in opam's syntax; a nil Formula prints as nothing.
func (f *Formula) String() string {
	if f == nil {
		return ""
	}
	return f.value().String()
}

func (f *Formula) value() Value {
	if f.Op == FormulaAtom {
		return f.Constraint.guard(StringValue(f.Name))
	}
	op := "&"
	if f.Op == FormulaOr {
		op = "|"
	}
	return Value{Kind: KindLogic, Text: op, Items: mapped(f.Args, func(arg *Formula) Value {
		if arg.Op == FormulaAtom {
			return arg.value()
		}
		return Value{Kind: KindGroup, Items: []Value{arg.value()}}
	})}
}
