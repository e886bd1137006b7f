// Package legacy converts package definitions and compiler files of format 1.2 and
// earlier to format 2, as `opam admin upgrade` does.
package legacy

import (
	"slices"
	"strings"

	"github.com/opamx/opamx/opam"
)

// Package converts a definition. Its name, if known from elsewhere, decides whether it
// may depend on the compiler. It returns the fields that it ignored as warnings.
func Package(file *opam.File, name string) (*opam.Package, []*opam.Error, error) {
	p, warnings, err := upgradeFields(file).Package()
	if err != nil {
		return nil, warnings, err
	}
	if name == "" {
		name = p.Name
	}
	moveCompilerConditions(p, !p.HasFlag("conf") && !comesWithCompiler(name))
	if len(p.Remove) > 0 && !p.HasFlag("light-uninstall") && !slices.ContainsFunc(p.Remove, needsSource) {
		p.Flags = append(p.Flags, "light-uninstall")
	}
	p.Tags = slices.DeleteFunc(p.Tags, func(tag string) bool { return strings.HasPrefix(tag, "flags:") })
	if u, err := opam.ParseURL(p.DevRepo); err == nil && u.IsVCS() && strings.HasPrefix(p.DevRepo, "http") {
		p.DevRepo = string(u.Backend) + "+" + p.DevRepo
	}
	return p, warnings, nil
}

func comesWithCompiler(name string) bool {
	return slices.Contains([]string{wrapper, official, variants, system, "base-unix", "base-threads", "base-bigarray"}, name)
}

func needsSource(c opam.Command) bool {
	first := c.Terms[0]
	return first.Variable || first.Text != "ocamlfind" && first.Text != "rm"
}

// upgradeFields rewrites the syntax, keeping positions so that errors point into the old file.
func upgradeFields(file *opam.File) *opam.File {
	out := &opam.File{Path: file.Path}
	var conditions, tests, docs []opam.Value
	for _, field := range file.Fields {
		switch field.Name {
		case "ocaml-version":
			conditions = append(conditions, mapValues(field.Value.Elements(), versionCondition)...)
		case "os":
			if systems := field.Value.Elements(); len(systems) > 0 {
				conditions = append(conditions, osCondition(opam.Value{Kind: opam.KindGroup, Items: systems, Pos: field.Pos}))
			}
		case "available":
			conditions = append(conditions, field.Value.Elements()...)
		case "build-test":
			tests = rewrite(field.Value, compilerVariable).Rows()
		case "build-doc":
			docs = rewrite(field.Value, compilerVariable).Rows()
		case "configure-style", "libraries", "syntax":
		case "depends", "depopts":
			field.Value = rewrite(field.Value, dependencyVariable)
			out.Fields = append(out.Fields, field)
		case "build", "install", "remove", "conflicts", "patches", "messages", "post-messages", "build-env", "setenv":
			field.Value = rewrite(field.Value, compilerVariable)
			fallthrough
		default:
			out.Fields = append(out.Fields, field)
		}
	}
	available := rewrite(opam.ListValue(conditions...), compilerVariable)
	out.Fields = append(out.Fields, opam.Field{Name: "available", Value: available})
	// Format 1.2 had no field for installing documentation, so build-doc often ends by doing that.
	split := slices.IndexFunc(docs, mentionsInstall)
	if split < 0 {
		split = len(docs)
	}
	addCommands(out, "build", "with-test", tests)
	addCommands(out, "build", "with-doc", docs[:split])
	addCommands(out, "install", "with-doc", docs[split:])
	return out
}

func mentionsInstall(command opam.Value) bool {
	terms, _ := command.Options()
	return slices.ContainsFunc(terms.Elements(), func(term opam.Value) bool {
		term, _ = term.Options()
		return term.Kind == opam.KindString && strings.Contains(term.Text, "install")
	})
}

// addCommands appends commands to a field, to be run when flag is set.
func addCommands(file *opam.File, name, flag string, commands []opam.Value) {
	if len(commands) == 0 {
		return
	}
	if file.Field(name) == nil {
		file.Fields = append(file.Fields, opam.Field{Name: name, Value: opam.ListValue()})
	}
	field := file.Field(name)
	rows := mapValues(field.Value.Rows(), func(command opam.Value) opam.Value { return guarded(command) })
	for _, command := range commands {
		rows = append(rows, guarded(command, ident(flag)))
	}
	field.Value = opam.ListValue(rows...)
}

// guarded returns a command with its brackets written out and further conditions added.
func guarded(command opam.Value, conditions ...opam.Value) opam.Value {
	terms, filters := command.Options()
	items := slices.Concat([]opam.Value{opam.ListValue(terms.Elements()...)}, conditions, filters)
	return opam.Value{Kind: opam.KindOption, Items: items, Pos: command.Pos}
}

// versionCondition turns the bounds of the field ocaml-version into comparisons.
func versionCondition(v opam.Value) opam.Value {
	if v.Kind == opam.KindBound {
		return opam.Value{Kind: opam.KindCompare, Text: v.Text, Items: []opam.Value{ident("ocaml-version"), opam.StringValue(v.Items[0].Text)}, Pos: v.Pos}
	}
	v.Items = mapValues(v.Items, versionCondition)
	return v
}

// osCondition turns the names in the field os into comparisons. A list of them offers alternatives.
func osCondition(v opam.Value) opam.Value {
	if v.Kind == opam.KindString {
		return opam.Value{Kind: opam.KindCompare, Text: "=", Items: []opam.Value{ident("os"), v}, Pos: v.Pos}
	}
	v.Items = mapValues(v.Items, osCondition)
	if v.Kind == opam.KindGroup && len(v.Items) > 1 {
		v.Kind, v.Text = opam.KindLogic, "|"
	}
	return v
}

func ident(name string) opam.Value { return opam.Value{Kind: opam.KindIdent, Text: name} }

func mapValues(values []opam.Value, f func(opam.Value) opam.Value) []opam.Value {
	var out []opam.Value
	for _, v := range values {
		out = append(out, f(v))
	}
	return out
}
