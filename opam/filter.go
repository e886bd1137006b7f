package opam

import (
	"slices"
	"strings"
)

// FilterOp tells which form a Filter has.
type FilterOp uint8

// The forms of a filter, with what each uses of Text, Relation and Args.
const (
	FilterString  FilterOp = iota // Text, interpolated when evaluated
	FilterBool                    // Text is "true" or "false"
	FilterVar                     // Text is "var", "pkg:var" or "a+b:var"
	FilterCompare                 // Args[0] Relation Args[1]
	FilterAnd                     // all of Args
	FilterOr                      // any of Args
	FilterNot                     // !Args[0]
	FilterDefined                 // ?Args[0]
	FilterBound                   // Relation Args[0]: a bound on the version, in a formula's braces
)

// Filter is a condition on variables or, in the braces of a dependency, on
// variables and the dependency's version. A nil Filter is always true.
type Filter struct {
	Op       FilterOp
	Relation Relation
	Text     string
	Args     []*Filter
}

// ParseFilter reads a condition such as `os = "linux" & arch != "arm32"`.
func ParseFilter(text string) (*Filter, error) { return parseCondition(text, false) }

// ParseConstraint reads what a dependency's braces may hold, such as `>= "1.0" & < "2"`.
func ParseConstraint(text string) (*Filter, error) { return parseCondition(text, true) }

func parseCondition(text string, bounds bool) (*Filter, error) {
	values, err := parseValues(text)
	if err != nil {
		return nil, err
	}
	d := decoder{path: StringValue(text).String()}
	return d.condition(values, bounds), d.result()
}

// Bound returns the constraint `relation "version"`.
func Bound(relation Relation, version Version) *Filter {
	return &Filter{Op: FilterBound, Relation: relation, Args: []*Filter{{Op: FilterString, Text: string(version)}}}
}

// And returns the conjunction of the filters that are not nil.
func And(filters ...*Filter) *Filter { return joinFilters(FilterAnd, filters) }

// Or returns the disjunction of filters. It is nil, and so always true, if any of them is.
func Or(filters ...*Filter) *Filter {
	if slices.Contains(filters, nil) {
		return nil
	}
	return joinFilters(FilterOr, filters)
}

func joinFilters(op FilterOp, filters []*Filter) *Filter {
	return join(filters, func(args []*Filter) *Filter { return &Filter{Op: op, Args: args} }, func(f *Filter) []*Filter {
		if f.Op != op {
			return nil
		}
		return f.Args
	})
}

// join makes one node of the operands that are not nil. One that is itself such a
// node, of which nested returns the operands, is flattened into it.
func join[T any](operands []*T, node func([]*T) *T, nested func(*T) []*T) *T {
	if len(operands) == 1 {
		return operands[0]
	}
	args := make([]*T, 0, len(operands))
	for _, operand := range operands {
		if operand == nil {
			continue
		}
		if inner := nested(operand); inner != nil {
			args = append(args, inner...)
		} else {
			args = append(args, operand)
		}
	}
	switch len(args) {
	case 0:
		return nil
	case 1:
		return args[0]
	}
	return node(args)
}

// Holds reports whether f is true; an undefined filter is not.
func (f *Filter) Holds(env Env) bool {
	holds, _ := f.Eval(env).Bool()
	return holds
}

// Eval returns the value of f. An undefined operand makes the result undefined,
// unless the other operand of & or | decides it.
func (f *Filter) Eval(env Env) Datum {
	if f == nil {
		return Bool(true)
	}
	switch f.Op {
	case FilterString:
		return String(env.Expand(f.Text))
	case FilterBool:
		return Bool(f.Text == "true")
	case FilterVar:
		return env.ident(f.Text)
	case FilterDefined:
		return Bool(f.Args[0].Eval(env).Defined())
	case FilterCompare:
		if a, b := f.Args[0].Eval(env), f.Args[1].Eval(env); a.Defined() && b.Defined() {
			return Bool(f.Relation.Holds(Version(a.text), Version(b.text)))
		}
	case FilterNot:
		if value, ok := f.Args[0].Eval(env).Bool(); ok {
			return Bool(!value)
		}
	case FilterAnd, FilterOr:
		decisive := f.Op == FilterOr
		result := Bool(!decisive)
		for _, arg := range f.Args {
			if value, ok := arg.Eval(env).Bool(); !ok {
				result = Datum{}
			} else if value == decisive {
				return Bool(decisive)
			}
		}
		return result
	case FilterBound:
	}
	return Datum{}
}

// Reduce evaluates the variables in a dependency's braces. It returns the version
// bounds that remain, nil if any version will do, and whether the dependency applies.
// An undefined condition is false, negated or not.
func (f *Filter) Reduce(env Env) (bounds *Filter, applies bool) {
	if f == nil {
		return nil, true
	}
	return f.reduce(env, false)
}

func (f *Filter) reduce(env Env, negated bool) (*Filter, bool) {
	switch f.Op {
	case FilterNot:
		return f.Args[0].reduce(env, !negated)
	case FilterBound:
		arg := f.Args[0]
		if !negated && arg.Op == FilterString && !strings.Contains(arg.Text, "%") {
			return f, true
		}
		version, relation := arg.Eval(env), f.Relation
		// opam gives build and post their values only after it has evaluated the versions.
		if !version.Defined() || arg.Op == FilterVar && (arg.Text == "build" || arg.Text == "post") {
			return nil, false
		}
		if negated {
			relation = relation.negated()
		}
		return Bound(relation, Version(version.text)), true
	case FilterAnd, FilterOr:
		return f.reduceAll(env, negated)
	default:
		value, ok := f.Eval(env).Bool()
		return nil, ok && value != negated
	}
}

func (f *Filter) reduceAll(env Env, negated bool) (*Filter, bool) {
	all := (f.Op == FilterAnd) != negated
	kept := make([]*Filter, 0, 4)
	for _, arg := range f.Args {
		switch bounds, applies := arg.reduce(env, negated); {
		case bounds != nil:
			kept = append(kept, bounds)
		case applies != all:
			return nil, applies
		}
	}
	switch {
	case !negated && slices.Equal(kept, f.Args):
		return f, true
	case all:
		return joinFilters(FilterAnd, kept), true
	}
	return joinFilters(FilterOr, kept), len(kept) > 0
}

// Allows reports whether version meets the bounds that Reduce returned.
func (f *Filter) Allows(version Version) bool {
	if f == nil {
		return true
	}
	switch f.Op {
	case FilterBound:
		return f.Relation.Holds(version, Version(f.Args[0].Text))
	case FilterNot:
		return !f.Args[0].Allows(version)
	case FilterAnd, FilterOr:
		decisive := f.Op == FilterOr
		for _, arg := range f.Args {
			if arg.Allows(version) == decisive {
				return decisive
			}
		}
		return !decisive
	default:
		return f.Holds(nil)
	}
}

// Variables returns the variables that f names outside strings, in order of appearance.
func (f *Filter) Variables() []string {
	if f == nil {
		return nil
	}
	if f.Op == FilterVar {
		return []string{f.Text}
	}
	var names []string
	for _, arg := range f.Args {
		for _, name := range arg.Variables() {
			if !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	return names
}

// String prints f in opam's syntax; a nil Filter prints as "true".
func (f *Filter) String() string { return f.Value().String() }

// Value returns f in opam's syntax.
func (f *Filter) Value() Value {
	if f == nil {
		return Bool(true).Value()
	}
	switch f.Op {
	case FilterBool:
		return Value{Kind: KindBool, Text: f.Text}
	case FilterVar:
		return Value{Kind: KindIdent, Text: f.Text}
	case FilterCompare:
		return f.node(KindCompare, f.Relation.String())
	case FilterBound:
		return f.node(KindBound, f.Relation.String())
	case FilterAnd:
		return f.node(KindLogic, "&")
	case FilterOr:
		return f.node(KindLogic, "|")
	case FilterNot:
		return f.node(KindPrefix, "!")
	case FilterDefined:
		return f.node(KindPrefix, "?")
	default:
		return StringValue(f.Text)
	}
}

func (f *Filter) node(kind Kind, op string) Value {
	return Value{Kind: kind, Text: op, Items: mapped(f.Args, func(arg *Filter) Value {
		v := arg.Value()
		if v.Kind == KindLogic && op != "|" || kind == KindPrefix && (v.Kind == KindCompare || v.Kind == KindBound) {
			return Value{Kind: KindGroup, Items: []Value{v}}
		}
		return v
	})}
}

// guard returns `v {f}`, or v alone when f is nil.
func (f *Filter) guard(v Value) Value {
	if f == nil {
		return v
	}
	return Value{Kind: KindOption, Items: []Value{v, f.Value()}}
}
