package duneproject

import (
	"slices"

	"github.com/opamx/opamx/opam"
)

// Definition returns a package's opam definition, with the project's pins as its
// pin-depends. The fields of template, which may be nil, replace those of the stanza.
// The warnings tell what was ignored in the template.
func (p *Project) Definition(pkg *Package, template *opam.File) (*opam.Package, []*opam.Error, error) {
	generated := pkg.described
	generated.Depends = opam.All(Atoms(p.Depends(pkg))...)
	if !p.Generates && pkg.Name != "dune" && !names(pkg.Depends, "dune") {
		// Not required, as in dune's own solving; but if dune is there, it is built first.
		generated.Depopts = opam.Any(generated.Depopts, opam.Atom("dune", nil))
	}
	var err error
	generated.Build, err = opam.ParseCommands(p.buildCommands())
	if err != nil {
		return nil, nil, err
	}
	definition := &generated
	var warnings []*opam.Error
	if template != nil {
		kept := slices.DeleteFunc(generated.File().Fields, func(f opam.Field) bool { return template.Field(f.Name) != nil })
		merged := &opam.File{Path: template.Path, Fields: append(kept, template.Fields...)}
		definition, warnings, err = merged.Package()
		if err != nil {
			return nil, nil, err
		}
	}
	definition.Name = pkg.Name
	definition.PinDepends = p.withPins(definition.PinDepends)
	return definition, warnings, nil
}

// withPins returns the pin stanzas' packages, then the others of a template's pin-depends.
func (p *Project) withPins(fromTemplate []opam.PinDepend) []opam.PinDepend {
	pins := slices.Clone(p.Pins)
	for _, pin := range fromTemplate {
		if !slices.ContainsFunc(p.Pins, func(other opam.PinDepend) bool { return other.Name == pin.Name }) {
			pins = append(pins, pin)
		}
	}
	return pins
}

func (p *Project) since(lang opam.Version) bool { return p.Lang.Compare(lang) >= 0 }

func names(dependencies []Dependency, name string) bool { return indexOf(dependencies, name) >= 0 }

func indexOf(dependencies []Dependency, name string) int {
	return slices.IndexFunc(dependencies, func(d Dependency) bool { return d.Atom.Name == name })
}

// Depends returns a stanza's dependencies with what dune adds when it generates an opam
// file: dune itself, odoc for the documentation, and a lower bound on menhir.
func (p *Project) Depends(pkg *Package) []Dependency {
	depends := slices.Clone(pkg.Depends)
	if !p.Generates {
		return depends
	}
	if p.since("1.11") && pkg.Name != "dune" {
		depends = p.withDune(depends)
	}
	if p.since("2.7") && pkg.Name != "odoc" && !slices.ContainsFunc(depends, isOdocForDocs) {
		depends = append(depends, Dependency{Atom: opam.Atom("odoc", &opam.Filter{Op: opam.FilterVar, Text: "with-doc"})})
	}
	for i, d := range depends {
		if p.useMenhir && p.since("3.23") && d.Atom.Name == "menhir" && d.Atom.Constraint == nil {
			depends[i].Atom = opam.Atom("menhir", opam.Bound(opam.GreaterEqual, "20180523"))
		}
	}
	return depends
}

// withDune makes the language version a lower bound on dune.
func (p *Project) withDune(depends []Dependency) []Dependency {
	bound := opam.Bound(opam.GreaterEqual, p.Lang)
	i := indexOf(depends, "dune")
	if i < 0 {
		return slices.Insert(depends, 0, Dependency{Atom: opam.Atom("dune", bound)})
	}
	own := depends[i].Atom.Constraint
	switch {
	case !p.since("2.6"):
		bound = own
	case !p.since("3.23") || !isLowerBound(own):
		bound = opam.And(bound, own)
	case p.Lang.Compare(opam.Version(own.Args[0].Text)) <= 0:
		bound = own
	}
	depends[i].Atom = opam.Atom("dune", bound)
	return depends
}

func isLowerBound(f *opam.Filter) bool {
	return f != nil && f.Op == opam.FilterBound && f.Relation == opam.GreaterEqual && f.Args[0].Op == opam.FilterString
}

func isOdocForDocs(d Dependency) bool {
	return d.Atom.Name == "odoc" && appliesToDocs(d.Atom.Constraint)
}

// appliesToDocs is dune's test of whether a constraint holds when documentation is built.
func appliesToDocs(f *opam.Filter) bool {
	if f == nil {
		return true
	}
	switch f.Op {
	case opam.FilterBound, opam.FilterCompare:
		return true
	case opam.FilterAnd:
		return !slices.ContainsFunc(f.Args, func(arg *opam.Filter) bool { return !appliesToDocs(arg) })
	case opam.FilterOr:
		return slices.ContainsFunc(f.Args, appliesToDocs)
	case opam.FilterNot:
		return !appliesToDocs(f.Args[0])
	}
	return f.Text == "with-doc" || f.Text == "build" || f.Text == "post"
}

// buildCommands returns the text of the build field.
func (p *Project) buildCommands() string {
	const targets = `"@install" "@runtest" {with-test} "@doc" {with-doc}`
	subst := `["dune" "subst"] {dev}`
	switch {
	case p.noSubst:
		subst = ""
	case !p.since("2.7"):
		subst = `["dune" "subst"] {pinned}`
	}
	if p.Lang == "2.9" || p.since("3.0") && p.useSites {
		return subst + ` ["dune" "build" "-p" name "-j" jobs "--promote-install-files=false" ` + targets + `]` +
			` ["dune" "install" "-p" name "--create-install-files" name]`
	}
	return subst + ` ["dune" "build" "-p" name "-j" jobs ` + targets + `]`
}
