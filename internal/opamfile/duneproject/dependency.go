package duneproject

import (
	"fmt"
	"strings"

	"github.com/opamx/opamx/internal/opamfile/sexp"
	"github.com/opamx/opamx/opam"
)

// Atoms returns the formula of each dependency.
func Atoms(dependencies []Dependency) []*opam.Formula {
	all := make([]*opam.Formula, len(dependencies))
	for i, d := range dependencies {
		all[i] = d.Atom
	}
	return all
}

func (r *reader) dependencies(field *sexp.Node) []Dependency {
	var dependencies []Dependency
	for _, entry := range field.Args() {
		dependencies = append(dependencies, Dependency{r.dependency(entry), entry})
	}
	return dependencies
}

// dependency reads NAME or (NAME CONSTRAINT).
func (r *reader) dependency(entry *sexp.Node) *opam.Formula {
	if entry.Kind != sexp.List {
		return opam.Atom(r.dependencyName(entry), nil)
	}
	if len(entry.Items) != 2 {
		r.fail(entry, "a dependency is a name, or a name and one constraint, as in (lwt (and (>= 5.7) :with-test))")
		return opam.Atom("", nil)
	}
	return opam.Atom(r.dependencyName(entry.Items[0]), r.constraint(entry.Items[1]))
}

func (r *reader) dependencyName(n *sexp.Node) string {
	name := r.word(n)
	if before, version, dotted := strings.Cut(name, "."); dotted && version != "" && opam.CheckName(before) == nil {
		r.fail(n, "`%s` is not a package's name; write %s, or (%[2]s (= %s)) for a version", name, before, version)
	}
	if err := opam.CheckName(name); err != nil {
		r.fail(n, "%v", err)
	}
	return name
}

func relationOf(operator string) (opam.Relation, bool) {
	for _, relation := range []opam.Relation{opam.Less, opam.LessEqual, opam.Equal, opam.NotEqual, opam.GreaterEqual, opam.Greater} {
		if operatorOf(relation) == operator {
			return relation, true
		}
	}
	return 0, false
}

func operatorOf(relation opam.Relation) string {
	if relation == opam.NotEqual {
		return "<>"
	}
	return relation.String()
}

func isVariable(n *sexp.Node) bool { return n.Kind == sexp.Atom && strings.HasPrefix(n.Text, ":") }

// operand reads :variable or a literal.
func (r *reader) operand(n *sexp.Node) *opam.Filter {
	if !isVariable(n) {
		return &opam.Filter{Op: opam.FilterString, Text: r.word(n)}
	}
	variable, err := opam.ParseFilter(n.Text[1:])
	if err != nil || variable == nil || variable.Op != opam.FilterVar && variable.Op != opam.FilterBool {
		r.fail(n, "`%s` is not a variable, such as :with-test", n.Text)
	}
	return variable
}

func (r *reader) constraint(n *sexp.Node) *opam.Filter {
	if isVariable(n) {
		return r.operand(n)
	}
	if relation, ok := relationOf(n.Head()); ok && len(n.Args()) == 1 {
		return &opam.Filter{Op: opam.FilterBound, Relation: relation, Args: []*opam.Filter{r.operand(n.Args()[0])}}
	}
	if n.Head() == "not" && r.language.Compare("3.18") < 0 {
		r.fail(n, "(not ...) needs (lang dune 3.18) or later")
	}
	return r.operation(n, r.constraint, r.operand)
}

// operation reads a comparison of two operands, or and, or or not over conditions.
func (r *reader) operation(n *sexp.Node, condition, operand func(*sexp.Node) *opam.Filter) *opam.Filter {
	each := func(read func(*sexp.Node) *opam.Filter) (filters []*opam.Filter) {
		for _, arg := range n.Args() {
			filters = append(filters, read(arg))
		}
		return filters
	}
	relation, compares := relationOf(n.Head())
	switch count := len(n.Args()); {
	case compares && count == 2:
		return &opam.Filter{Op: opam.FilterCompare, Relation: relation, Args: each(operand)}
	case n.Head() == "and" && count > 0:
		return opam.And(each(condition)...)
	case n.Head() == "or" && count > 0:
		return opam.Or(each(condition)...)
	case n.Head() == "not" && count == 1:
		return &opam.Filter{Op: opam.FilterNot, Args: each(condition)}
	case n.Head() == "!=":
		r.fail(n, "dune writes != as <>")
	default:
		r.fail(n, "expected a constraint, such as (>= 1.0), :with-test or (and ...)")
	}
	return nil
}

// enabledIf reads the condition that becomes a package's available field.
func (r *reader) enabledIf(field *sexp.Node) *opam.Filter {
	if len(field.Args()) != 1 {
		r.fail(field, "(enabled_if ...) takes one condition")
		return nil
	}
	return r.platformCondition(field.Args()[0])
}

func (r *reader) platformCondition(n *sexp.Node) *opam.Filter {
	if n.Kind != sexp.List {
		return r.platformOperand(n)
	}
	return r.operation(n, r.platformCondition, r.platformOperand)
}

func (r *reader) platformOperand(n *sexp.Node) *opam.Filter {
	text := r.word(n)
	switch text {
	case "%{architecture}":
		return &opam.Filter{Op: opam.FilterVar, Text: "arch"}
	case "%{os}", "%{os_version}", "%{os_distribution}", "%{os_family}":
		return &opam.Filter{Op: opam.FilterVar, Text: strings.ReplaceAll(strings.Trim(text, "%{}"), "_", "-")}
	}
	if strings.Contains(text, "%{") {
		r.fail(n, "a package's enabled_if cannot use %s", text)
	}
	return &opam.Filter{Op: opam.FilterString, Text: text}
}

// Format returns a dependency as an entry of (depends ...).
func Format(atom *opam.Formula) string {
	if atom.Constraint == nil {
		return sexp.Word(atom.Name)
	}
	return fmt.Sprintf("(%s %s)", sexp.Word(atom.Name), formatFilter(atom.Constraint))
}

func formatFilter(f *opam.Filter) string {
	var words []string
	switch f.Op {
	case opam.FilterString:
		return sexp.Word(f.Text)
	case opam.FilterBound, opam.FilterCompare:
		words = []string{operatorOf(f.Relation)}
	case opam.FilterAnd:
		words = []string{"and"}
	case opam.FilterOr:
		words = []string{"or"}
	case opam.FilterNot:
		words = []string{"not"}
	default:
		return ":" + f.String()
	}
	for _, arg := range f.Args {
		words = append(words, formatFilter(arg))
	}
	return "(" + strings.Join(words, " ") + ")"
}
