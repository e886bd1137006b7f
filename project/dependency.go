package project

import (
	"errors"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/tomldoc"
	"github.com/opamx/opamx/internal/base/tomltext"
	"github.com/opamx/opamx/internal/opamfile/bounds"
	"github.com/opamx/opamx/opam"
)

func (r *reader) dependencies(n *tomldoc.Node, mayPin bool) []Dependency {
	var list []Dependency
	for _, item := range r.entries(n) {
		d := r.dependency(item)
		if d.Pin != "" && !mayPin {
			r.fail(item, "move it to [dependencies]", "[%s] bounds versions and cannot give `%s` a source", n.Name(), d.Name)
		}
		list = append(list, d)
	}
	return list
}

func dependencyKeys() []string {
	return []string{"version", "when", "git", "rev", "path", "url", "subpath"}
}

func (r *reader) dependency(n *tomldoc.Node) Dependency {
	r.packageName(n)
	d := Dependency{Name: n.Key, Line: n.Line}
	if n.Kind != tomldoc.Table {
		d.Constraint = r.bounds(n)
		return d
	}
	r.table(n, dependencyKeys()...)
	d.Constraint = r.bounds(n.Get("version"))
	d.When = r.condition(n.Get("when"))
	d.Pin = r.pin(n)
	r.subpath(n, &d)
	return d
}

// packageName checks that n's key is a package's name, not NAME.VERSION or NAME.LIBRARY.
func (r *reader) packageName(n *tomldoc.Node) {
	parts := []string{n.Key}
	for inner := n; inner.Dotted() && !slices.Contains(dependencyKeys(), inner.Items[0].Key); {
		inner = inner.Items[0]
		parts = append(parts, inner.Key)
	}
	whole := strings.Join(parts, ".")
	name, rest, dotted := strings.Cut(whole, ".")
	switch err := opam.CheckName(name); {
	case err != nil:
		r.fail(n, `write each entry as name = "version bounds"`, "%v", err)
	case dotted && bounds.IsNumbered(rest):
		r.fail(n, "write "+tomltext.Key(name)+" = "+tomltext.String(rest), "`%s` is a name with a version", whole)
	case dotted && (whole == n.Key || misplacedKeyHint(n.Name()+"."+rest) == ""):
		r.fail(n, "if it is a library, name its package: "+tomltext.Key(name)+` = "*"`, "`%s` cannot name a package, as it has a dot", whole)
	}
}

func (r *reader) bounds(n *tomldoc.Node) *opam.Filter {
	if n == nil {
		return nil
	}
	if n.Kind == tomldoc.Literal && n.Text == "true" {
		r.fail(n, rewriteHint(n, `"*"`), "`%s` takes version bounds, not true", n.Name())
	}
	text := r.text(n)
	if key := sourceKey(text); key != "" {
		r.fail(n, rewriteHint(n, "{ "+key+" = "+tomltext.String(text)+" }"), "`%s` is given a source in place of a version", n.Name())
	}
	filter, err := bounds.Parse(text)
	if near, ok := errors.AsType[*bounds.Misspelling](err); ok {
		r.fail(n, rewriteHint(n, tomltext.String(near.Right)), "%v", err)
	} else if err != nil {
		r.fail(n, "", "in `%s`: %v", n.Name(), err)
	}
	return filter
}

func (r *reader) condition(n *tomldoc.Node) *opam.Filter {
	if n == nil {
		return nil
	}
	text := r.word(n)
	filter, err := opam.ParseFilter(text)
	if err == nil && respellCondition(text) == text {
		return filter
	}
	hint := `a condition is an opam filter, as in when = 'os = "linux"'`
	if right := respellCondition(text); right != text {
		if _, err := opam.ParseFilter(right); err == nil {
			hint = rewriteHint(n, tomltext.String(right))
		}
	}
	cause := ""
	if located, ok := errors.AsType[*opam.Error](err); ok {
		cause = "\n  " + located.Message
	}
	r.fail(n, hint, "`%s` is not a condition as opam writes them%s", text, cause)
	return nil
}

func (r *reader) compiler(n *tomldoc.Node) *Compiler {
	if n == nil {
		return nil
	}
	c := &Compiler{Line: n.Line}
	version := n
	if n.Kind == tomldoc.Table {
		r.table(n, "package", "version", "options")
		version = n.Get("version")
		c.Package = r.word(n.Get("package"))
		c.Options = r.list(n.Get("options"), r.option)
		if err := opam.CheckName(c.Package); c.Package != "" && err != nil {
			r.fail(n.Get("package"), `write { package = "ocaml-variants", version = "..." }`, "%v", err)
		}
	}
	if version != nil {
		if right := respellCompiler(version); right != "" {
			r.fail(version, rewriteHint(version, right), "`%s` is not how a compiler is named", version.Text)
		}
		c.System = version.Text == "system"
		if !c.System {
			c.Version = r.bounds(version)
		}
	}
	c.System = c.System || c.Package == systemCompiler
	if c.System && len(c.Options) > 0 {
		r.fail(n, "name a version to build in its place", "the system's compiler is already built and takes no options")
	}
	return c
}

func (r *reader) option(n *tomldoc.Node) string {
	option := strings.TrimPrefix(r.word(n), optionPrefix)
	if opam.CheckName(optionPrefix+option) != nil {
		r.fail(n, `write options = ["flambda"] for the package ocaml-option-flambda`, "%q cannot name a compiler option", option)
	}
	return option
}
