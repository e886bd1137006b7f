package legacy

import (
	_ "embed"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/opamx/opamx/opam"
)

//go:embed describe.ml
var describeScript string

// Compiler converts NAME.comp. It returns the compiler, as ocaml-base-compiler or, if NAME
// has a "+", ocaml-variants; the ocaml package of its version; and, for a release,
// ocaml-system. A preinstalled compiler yields only the last two.
func Compiler(file *opam.File) ([]*opam.Package, error) {
	name := strings.TrimSuffix(path.Base(file.Path), ".comp")
	preinstalled := file.Field("preinstalled") != nil && file.Field("preinstalled").Value.Text == "true"
	if version := file.Field("version"); preinstalled && version != nil {
		name = version.Value.Text
	}
	release, _, isVariant := strings.Cut(name, "+")
	for _, version := range []string{name, release} {
		if err := opam.Version(version).Check(); err != nil {
			return nil, &opam.Error{File: file.Path, Message: "bad name for a compiler: " + err.Error()}
		}
	}
	var packages []*opam.Package
	if !preinstalled {
		p, err := sourceCompiler(file, opam.Version(name), opam.Version(release))
		if err != nil {
			return nil, err
		}
		packages = append(packages, p)
	}
	texts := []string{fmt.Sprintf(wrapperDefinition, release, nextRelease(release))}
	if preinstalled || !isVariant {
		texts = append(texts, fmt.Sprintf(systemDefinition, release))
	}
	for _, text := range texts {
		p, _, err := opam.ParsePackage(file.Path, []byte(text))
		if err != nil {
			return nil, err
		}
		p.Files = []opam.Overlay{{Path: "describe.ml", Data: []byte(describeScript)}}
		packages = append(packages, p)
	}
	return packages, nil
}

const wrapperDefinition = `
name: "ocaml"
version: %[1]q
synopsis: "The OCaml compiler, whichever package provides it"
depends: [
  "ocaml-base-compiler" {= %[1]q} | "ocaml-variants" {>= %[1]q & < %[2]q} | "ocaml-system" {= %[1]q}
]
build: ["ocaml" "describe.ml" "ocaml" "%%{ocaml-system:installed?system:}%%%%{ocaml-base-compiler:version}%%%%{ocaml-variants:version}%%"]
build-env: CAML_LD_LIBRARY_PATH = ""
setenv: [
  [CAML_LD_LIBRARY_PATH = "%%{_:stubsdir}%%"]
  [CAML_LD_LIBRARY_PATH += "%%{lib}%%/stublibs"]
  [OCAML_TOPLEVEL_PATH = "%%{toplevel}%%"]
]`

const systemDefinition = `
name: "ocaml-system"
version: %[1]q
synopsis: "The OCaml compiler that is installed on this machine"
depends: ["ocaml" {post} "base-unix" {post} "base-threads" {post} "base-bigarray" {post}]
conflict-class: "ocaml-core-compiler"
available: sys-ocaml-version = %[1]q
flags: compiler
build: ["ocaml" "describe.ml" "ocaml-system"]`

// nextRelease returns a bound above all variants of a release and below the next one.
func nextRelease(release string) string {
	stem := strings.TrimRight(release, "0123456789")
	last, err := strconv.Atoi(release[len(stem):])
	if err != nil {
		return release + "a"
	}
	return stem + strconv.Itoa(last+1) + "~"
}

func sourceCompiler(file *opam.File, name, release opam.Version) (*opam.Package, error) {
	out := &opam.File{Path: file.Path}
	source := opam.Field{Name: "url", Section: true}
	for _, field := range file.Fields {
		switch field.Name {
		case "src", "archive", "http", "local", "git", "hg", "darcs":
			source.Fields = append(source.Fields, field)
		case "packages":
			out.Fields = append(out.Fields, opam.Field{Name: "depends", Value: field.Value, Pos: field.Pos})
		case "env":
			out.Fields = append(out.Fields, opam.Field{Name: "setenv", Value: field.Value, Pos: field.Pos})
		case "build", "tags":
			out.Fields = append(out.Fields, field)
		}
	}
	if len(source.Fields) > 0 {
		out.Fields = append(out.Fields, source)
	}
	p, _, err := upgradeFields(out).Package()
	if err != nil {
		return nil, err
	}
	configure, err := file.Strings("configure")
	if err != nil {
		return nil, err
	}
	targets, err := file.Strings("make")
	if err != nil {
		return nil, err
	}
	patches, err := file.Strings("patches")
	if err != nil {
		return nil, err
	}
	p.Name, p.Version = compilerPackage(string(name)), name
	p.Flags, p.ConflictClass = []string{"compiler"}, []string{"ocaml-core-compiler"}
	p.Depends = opam.All(opam.Atom(wrapper, opam.Bound(opam.Equal, release)), p.Depends)
	for atom := range p.Depends.Atoms() {
		atom.Constraint = opam.And(atom.Constraint, &opam.Filter{Op: opam.FilterVar, Text: "post"})
	}
	if len(p.Build) == 0 {
		runMake := []opam.Term{{Text: "make", Variable: true}}
		p.Build = []opam.Command{
			{Terms: slices.Concat(literals("./configure"), literals(configure...), literals("-prefix"), []opam.Term{{Text: "prefix", Variable: true}})},
			{Terms: slices.Concat(runMake, literals(targets...))},
			{Terms: slices.Concat(runMake, literals("install"))},
		}
	}
	last := len(p.Build) - 1
	p.Build, p.Install = p.Build[:last:last], p.Build[last:]
	for _, url := range patches {
		p.ExtraSources = append(p.ExtraSources, opam.ExtraSource{Path: path.Base(url), Source: opam.Source{URL: url}})
		p.Patches = append(p.Patches, opam.Guarded{Text: path.Base(url)})
	}
	return p, nil
}

func literals(words ...string) []opam.Term {
	terms := make([]opam.Term, len(words))
	for i, word := range words {
		terms[i].Text = renameInText(word)
	}
	return terms
}
