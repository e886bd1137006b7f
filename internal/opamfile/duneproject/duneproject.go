// Package duneproject reads the packages of a dune-project file, and gives each the opam
// definition that dune would generate for it. It needs no dune and does no I/O.
//
// Stanzas and fields that do not describe a package are skipped unchecked, so that a file
// for a newer dune can still be read. Errors are of type *opam.Error.
package duneproject

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/opamx/opamx/internal/base/suggest"
	"github.com/opamx/opamx/internal/base/textfile"
	"github.com/opamx/opamx/internal/opamfile/sexp"
	"github.com/opamx/opamx/opam"
)

// FileName is the file's name.
const FileName = "dune-project"

// TemplateSuffix follows an opam file's name in that of its template.
const TemplateSuffix = ".template"

// Project is the content of a dune-project.
type Project struct {
	// Lang is the version of the dune language, such as "3.16".
	Lang opam.Version
	// Generates tells whether dune writes the packages' opam files.
	Generates bool
	// Packages are in the file's order.
	Packages []*Package
	Pins     []opam.PinDepend

	opamDir   string // where the opam files are, from the project's folder
	noSubst   bool
	useSites  bool
	useMenhir bool
}

// Package is a package stanza.
type Package struct {
	Name   string
	Stanza *sexp.Node
	// Depends holds the stanza's own entries, without those that dune adds.
	Depends []Dependency

	// described has every other field, with the project's as defaults.
	described opam.Package
}

// Dependency is an entry of depends, depopts or conflicts.
type Dependency struct {
	Atom *opam.Formula
	// Node is nil for an entry that dune adds.
	Node *sexp.Node
}

// Package returns the package of that name, or nil.
func (p *Project) Package(name string) *Package {
	for _, pkg := range p.Packages {
		if pkg.Name == name {
			return pkg
		}
	}
	return nil
}

// OpamFile returns the path of a package's opam file, from the project's folder.
func (p *Project) OpamFile(pkg *Package) string { return path.Join(p.opamDir, pkg.Name+".opam") }

// Parse reads a dune-project; path only names it in errors. Any encoding that
// textfile.Split knows is accepted, and the nodes' offsets are those in its result.
func Parse(path string, data []byte) (*Project, error) {
	text, _ := textfile.Split(data)
	root, err := sexp.Parse(path, string(text))
	if err != nil {
		return nil, err
	}
	r := &reader{path: path}
	p := &Project{Lang: r.lang(root)}
	r.language = p.Lang
	r.checkTopLevel(root)
	p.Generates = r.flag(r.field(root, "generate_opam_files"))
	p.noSubst = r.text(r.field(root, "subst")) == "disabled"
	if r.text(r.field(root, "opam_file_location")) == "inside_opam_directory" {
		p.opamDir = "opam"
	}
	p.useSites = uses(root, "dune_site")
	p.useMenhir = uses(root, "menhir")
	for _, stanza := range root.Fields("package") {
		pkg := r.packageStanza(stanza, root)
		if other := p.Package(pkg.Name); other != nil {
			r.fail(stanza, "the package `%s` is already defined on line %d", pkg.Name, other.Stanza.Pos.Line)
		}
		p.Packages = append(p.Packages, pkg)
	}
	for _, stanza := range root.Fields("pin") {
		p.Pins = r.pinStanza(stanza, p.Pins)
	}
	if r.err != nil {
		return nil, r.err
	}
	return p, nil
}

func uses(root *sexp.Node, extension string) bool {
	return slices.ContainsFunc(root.Fields("using"), func(n *sexp.Node) bool {
		return len(n.Args()) > 0 && n.Args()[0].Text == extension
	})
}

// reader takes typed values from nodes. It keeps its first error and goes on with zero
// values, as it does for an absent field, which is nil.
type reader struct {
	path     string
	language opam.Version
	err      *opam.Error
}

func (r *reader) fail(n *sexp.Node, format string, args ...any) {
	if r.err == nil {
		r.err = &opam.Error{File: r.path, Pos: n.Pos, Message: fmt.Sprintf(format, args...)}
	}
}

func (r *reader) lang(root *sexp.Node) opam.Version {
	if len(root.Items) > 0 && root.Items[0].Head() == "lang" {
		args := root.Items[0].Args()
		if len(args) == 2 && args[0].Text == "dune" && isLangVersion(args[1].Text) {
			return opam.Version(args[1].Text)
		}
	}
	r.fail(root, "the file must start with its language version, as in (lang dune 3.17)")
	return ""
}

func isLangVersion(text string) bool {
	major, minor, _ := strings.Cut(text, ".")
	return major != "" && minor != "" && strings.Trim(major+minor, "0123456789") == ""
}

// checkTopLevel finds what one closing parenthesis too many leaves outside its stanza.
func (r *reader) checkTopLevel(root *sexp.Node) {
	for _, item := range root.Items {
		switch item.Head() {
		case "":
			r.fail(item, "expected a stanza, such as (package ...); check the parentheses before this")
		case "depends", "depopts", "conflicts":
			r.fail(item, "(%s ...) belongs inside a (package ...) stanza", item.Head())
		}
	}
}

// field returns a field that may appear only once, or nil.
func (r *reader) field(parent *sexp.Node, name string) *sexp.Node {
	if all := parent.Fields(name); len(all) > 1 {
		r.fail(all[1], "(%s ...) is already given on line %d", name, all[0].Pos.Line)
	}
	return parent.Field(name)
}

// required is field for one that must be there.
func (r *reader) required(parent *sexp.Node, name string) *sexp.Node {
	field := r.field(parent, name)
	if field == nil {
		r.fail(parent, "this (%s ...) has no (%s ...)", parent.Head(), name)
	}
	return field
}

func (r *reader) word(n *sexp.Node) string {
	if n.Kind == sexp.List {
		r.fail(n, "expected a word or a quoted string, found a list")
	}
	return n.Text
}

func (r *reader) words(nodes []*sexp.Node) []string {
	var words []string
	for _, n := range nodes {
		words = append(words, r.word(n))
	}
	return words
}

// text returns the one value of a field.
func (r *reader) text(field *sexp.Node) string {
	if field == nil {
		return ""
	}
	if len(field.Args()) != 1 {
		r.fail(field, "(%s ...) takes one value; text with spaces needs quotes", field.Head())
		return ""
	}
	return r.word(field.Args()[0])
}

// flag reads a boolean field, which is true if it has no value.
func (r *reader) flag(field *sexp.Node) bool {
	if field == nil || len(field.Args()) == 0 {
		return field != nil
	}
	value := r.text(field)
	if value != "true" && value != "false" {
		r.fail(field, "(%s ...) takes true or false", field.Head())
	}
	return value == "true"
}

func (r *reader) name(stanza *sexp.Node) string {
	field := r.required(stanza, "name")
	name := r.text(field)
	if err := opam.CheckName(name); field != nil && err != nil {
		r.fail(field, "%v", err)
	}
	return name
}

func (r *reader) version(field *sexp.Node) opam.Version {
	version := opam.Version(r.text(field))
	if err := version.Check(); field != nil && err != nil {
		r.fail(field, "%v", err)
	}
	return version
}

func (r *reader) packageStanza(stanza, root *sexp.Node) *Package {
	r.checkPackageFields(stanza)
	pkg := &Package{Name: r.name(stanza), Stanza: stanza, Depends: r.dependencies(r.field(stanza, "depends"))}
	pkg.described = r.description(stanza, root)
	pkg.described.Depopts = opam.Any(Atoms(r.dependencies(r.field(stanza, "depopts")))...)
	pkg.described.Conflicts = opam.Any(Atoms(r.dependencies(r.field(stanza, "conflicts")))...)
	if field := r.field(stanza, "enabled_if"); field != nil {
		pkg.described.Available = r.enabledIf(field)
	}
	return pkg
}

// checkPackageFields refuses what would otherwise lose dependencies silently: a field whose
// name is nearly that of a list of them, or a stanza that a missing parenthesis put here.
func (r *reader) checkPackageFields(stanza *sexp.Node) {
	lists := []string{"depends", "depopts", "conflicts"}
	for _, field := range stanza.Args() {
		switch name := field.Head(); {
		case name == "":
			r.fail(field, "expected a field, such as (name ...) or (depends ...); check the parentheses before this")
		case name == "package" || name == "pin":
			r.fail(field, "(%s ...) is inside the package of line %d; check the parentheses before this", name, stanza.Pos.Line)
		case !slices.Contains(lists, name) && suggest.Hint(name, lists) != "":
			r.fail(field, "unknown field `%s`; %s", name, suggest.Hint(name, lists))
		}
	}
}

// pinStanza appends a pin stanza's packages to pins. As in dune, one without a version is "dev".
func (r *reader) pinStanza(stanza *sexp.Node, pins []opam.PinDepend) []opam.PinDepend {
	field := r.required(stanza, "url")
	url := r.text(field)
	if _, err := opam.ParseURL(url); field != nil && err != nil {
		r.fail(field, "%v", err)
	}
	for _, pinned := range stanza.Fields("package") {
		pin := opam.PinDepend{Name: r.name(pinned), Version: "dev", URL: url}
		if version := r.field(pinned, "version"); version != nil {
			pin.Version = r.version(version)
		}
		if slices.ContainsFunc(pins, func(other opam.PinDepend) bool { return other.Name == pin.Name }) {
			r.fail(pinned, "`%s` is pinned twice", pin.Name)
		}
		pins = append(pins, pin)
	}
	return pins
}
